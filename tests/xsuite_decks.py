"""Random cells of a ring, built, saved and tracked by xtrack itself.

This is a program for any Python that has xtrack 0.70 or later, and imports nothing of ringmoga but `tracking.py`.
Each line of its input names one of `REQUESTS` and the arguments, as JSON. `xsuite_oracle.py` is the other side.
"""

import json
import math
import runpy
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path
from random import Random
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import xtrack as xt

FOLDER = Path(__file__).resolve().parents[1] / "lattices" / "ringmoga_lattices" / "formats" / "xsuite"
tracking = SimpleNamespace(**runpy.run_path(str(FOLDER / "tracking.py")))

HAS_KERNELS = find_spec("xsuite") is not None
VERSION = [int(part) for part in xt.__version__.split(".")[:3]]
CUTS_HXL = VERSION >= [0, 120]
"""Before that, each slice of a multipole turns the axes by the whole of its angle."""
IS_RECENT = VERSION >= [0, 118, 4]
"""Earlier versions have another chromaticity than today's with a bend's gap, and in the model `bend-kick-bend`."""
HALF_GAP = 0.03 if IS_RECENT else 0.0

PERIODS = 16
ANGLE = math.pi / PERIODS
TINY = 1e-6
"""In m and rad, of shifts and kicks: their orbit can be compared, and feeds nothing down."""
CONVERGED = 280
"""Kicks in a magnet."""


def has(kind, key):
    """Whether this version's class has that key."""
    fields = getattr(getattr(xt, kind, None), "_xofields", ())
    return key in fields or (key in ("rot_s_rad", "shift_x", "shift_y") and "_sin_rot_s" in fields)


def can_be_cut(element):
    is_thick_bend = isinstance(element, xt.Multipole) and element.isthick and element.hxl
    return type(element).__name__ not in ("Magnet", "Solenoid") and (CUTS_HXL or not is_thick_bend)


class Writer:
    """Draws one cell: two quadrupoles, two sextupoles and two bends of any make, and weak elements between them."""

    def __init__(self, seed):
        self.random, self.elements = Random(seed), {}

    def pick(self, *options):
        return self.random.choice(options)

    def number(self, reach):
        return self.random.uniform(-reach, reach)

    def some(self, most=2, **options):
        keys = self.random.sample(sorted(options), self.random.randint(0, min(most, len(options))))
        return {key: options[key] for key in keys}

    def add(self, stem, kind, **attributes):
        """With those of the attributes that this version has. Gives the names to put in the line."""
        if not hasattr(xt, kind):
            return []
        element = getattr(xt, kind)(**{key: value for key, value in attributes.items() if has(kind, key)})
        name = self.pick(str, str, str.upper)(f"{stem}{len(self.elements) % 3}")
        while name in self.elements:
            name += "x"
        self.elements[name] = element
        if self.pick(0, 0, 0, 0, 1):
            self.elements[f"{name}.again"] = xt.Replica(name)
            return [f"{name}.again"]
        return [name]

    def stand(self, roll=0.02):
        shifts = {"shift_x": self.number(TINY), "shift_y": self.number(TINY)}
        return self.some(**shifts, rot_s_rad=self.number(roll), rot_shift_anchor=0.1)

    def model(self, kind, *models):
        available = getattr(getattr(xt, kind), "get_available_models", lambda: models)()
        return self.pick("adaptive", *(model for model in models if model in available))

    def straight(self, stem, order, length, strength):
        own = {1: "Quadrupole", 2: "Sextupole", 3: "Octupole"}[order]
        kind = self.pick(own, own, own, "Magnet", "Multipole")
        kind = kind if has(kind, "isthick" if kind == "Multipole" else "length") else own
        weak = self.some(
            knl=[self.number(TINY), 0, self.number(0.1), self.number(5)],
            ksl=[self.number(TINY), self.number(0.003), self.number(0.1)],
            knl_rel=[0, 0, self.number(0.2)],
            **{f"k{order}s": strength * self.number(0.01)},
            rot_s_rad_no_frame=self.number(0.01),
            edge_entry_active=1,
            edge_exit_active=1,
        )
        few_kicks = order == 2 and kind != "Magnet" and "ksl" not in weak
        integration = {
            "model": self.model(kind, "mat-kick-mat", "drift-kick-drift-exact", "drift-kick-drift-expanded"),
            "integrator": self.pick("adaptive", "teapot", "uniform"),
            "num_multipole_kicks": self.pick(0, 2, 3, CONVERGED) if few_kicks else CONVERGED,
        }
        if kind == "Multipole":
            weak |= {"isthick": True, "main_order": order, "knl": [0] * order + [strength * length]}
        return self.add(stem, kind, length=length, **{f"k{order}": strength}, **weak, **integration, **self.stand())

    def bend(self, angle):
        k1, length = self.pick(0, self.number(0.08)), self.pick(1.0, 1.5)
        make = self.pick("Bend", "Bend", "Bend", "RBend", "RBend", "Magnet", "Multipole", "edges apart")
        if make == "Multipole":
            thick = has(make, "isthick") and self.pick(True, False)
            field = {"hxl": angle, "knl": [angle, k1 * length, self.number(0.2)], "num_multipole_kicks": CONVERGED}
            room = [] if thick else self.add("room", "Drift", length=length / 2)
            return [*room, *self.add("b", make, length=length, isthick=thick, **field, **self.stand()), *room]
        kind = make if hasattr(xt, make) else "Bend"
        models = "bend-kick-bend rot-kick-rot mat-kick-mat drift-kick-drift-exact drift-kick-drift-expanded"
        if not has(kind, "angle"):
            models = "bend-kick-bend rot-kick-rot expanded"
        if not IS_RECENT:
            models = models.removeprefix("bend-kick-bend")
        body = {"k1": k1, "model": self.model(kind, *models.split()), "num_multipole_kicks": CONVERGED}
        body |= self.some(k2=self.number(0.3), knl=[0, 0, self.number(0.3)], ksl=[0, self.number(0.003)])
        body |= {"length_straight" if kind == "RBend" else "length": length, **self.stand()}
        if has(kind, "angle"):
            body |= {"angle": angle, "k0_from_h": True}
        else:
            body |= {"h": angle / length, "k0": angle / length}
        if kind == "RBend":
            body |= self.some(rbend_angle_diff=self.number(0.1))
            if not (k1 or {"k2", "knl", "ksl"} & body.keys()) and "rot-kick" in body["model"]:
                edge = self.pick("linear", "full")
                straight = {"rbend_model": "straight-body", "edge_entry_model": edge, "edge_exit_model": edge}
                return self.add("b", kind, **body, **straight)
        if make == "edges apart":
            body = {key: value for key, value in body.items() if not key.startswith(("shift", "rot_"))}
            entry, leaving = (self.edge(angle / length, side) for side in ("entry", "exit"))
            return [*entry, *self.add("b", kind, **body, edge_entry_active=0, edge_exit_active=0), *leaving]
        return self.add("b", kind, **body, **self.faces(kind))

    def faces(self, kind):
        models = ["linear", "linear", "full", "full", "suppressed", *(["dipole-only"] * has(kind, "angle"))]
        shared, faces = self.pick(*models), {}
        for end in ("entry", "exit"):
            face = {"model": self.pick(shared, shared, self.pick(*models)), "active": self.pick(1, 1, 1, 1, 0)}
            face |= self.some(3, angle=self.number(0.25), hgap=HALF_GAP, fint=self.random.random())
            faces |= {f"edge_{end}_{key}": value for key, value in face.items()}
        if not has(kind, "angle"):  # it takes a model by its name only once it is built
            numbers = {"linear": 0, "full": 1, "suppressed": -1}
            faces = {key: numbers.get(value, value) for key, value in faces.items()}
        return faces

    def edge(self, curvature, side):
        shape = self.some(3, e1=self.number(0.2), hgap=HALF_GAP, fint=self.random.random())
        model = self.pick("linear", "full", "full", "suppressed")
        return self.add("edge", "DipoleEdge", k=curvature, side=side, model=model, **shape)

    def weak(self):
        kick = {"knl": [self.number(TINY)], "ksl": [self.number(TINY)]}
        terms = {key: [0, self.number(0.01), self.number(0.3), self.number(9)] for key in ("knl", "ksl")}
        lens = np.eye(6) + self.number(0.02) * np.outer(np.eye(6)[1], np.eye(6)[0])
        kind, attributes = self.pick(
            ("Marker", {}),
            ("Multipole", kick | {"length": 0.2, "isthick": self.pick(True, False)} | self.stand(1)),
            ("Multipole", terms | self.stand(1)),
            ("Cavity", {"length": self.pick(0, 0.3), "frequency": 5e8}),
            ("UniformSolenoid", {"length": 0.3, "ks": self.number(0.1)}),
            ("Solenoid", {"length": 0.3, "ks": self.number(0.1)}),
            ("Drift", {"length": 0.2, "model": "exact"}),
            ("Device", {"length": 0.2}),
            ("LimitRect", {"min_x": -0.03, "max_x": 0.02, "min_y": -0.01, "max_y": 0.01}),
            ("FirstOrderTaylorMap", {"m1": lens, "m0": TINY * np.eye(6)[1]}),
            ("XYShift", {"dx": self.number(TINY), "dy": self.number(TINY)}),
            ("Translation", {"shift_x": self.number(TINY)}),
            ("Rotation", {"rot_s_rad": self.number(0.01)}),
            ("Octupole", None),
        )
        return self.add("w", kind, **attributes) if attributes is not None else self.straight("w", 3, 0.1, 50.0)

    def line(self):
        drift, reverse = self.add("d", "Drift", length=0.4), self.pick(0, 0, 0.03)
        magnets = [
            self.straight("q", 1, 0.4, 1.14),
            self.straight("s", 2, self.pick(0.2, 0.5), 3.0),
            self.bend(ANGLE + reverse),
            self.straight("q", 1, 0.4, -1.1),
            self.straight("s", 2, 0.2, -6.0),
            self.bend(ANGLE),
            self.bend(-reverse) if reverse else [],
        ]
        names = []
        for magnet in magnets:
            names += [*magnet, *drift, *(self.weak() if self.pick(0, 0, 1) else [])]
        line = xt.Line(elements=self.elements, element_names=names)
        line.particle_ref = xt.Particles(mass0=xt.ELECTRON_MASS_EV, q0=-1, p0c=3e9)
        self.cut(line)
        if self.pick(0, 0, 1):
            line.element_names = list(line.element_names)[::-1]
        return line

    def cut(self, line):
        way = self.pick("whole", "whole", "strategies", "strategies", "places")
        if not has("Bend", "angle"):  # such a version cuts no line that repeats a name
            line.replace_all_repeated_elements()
        if way == "places" and all(map(can_be_cut, self.elements.values())):
            line.cut_at_s(sorted(self.random.uniform(0, line.get_length()) for _ in range(6)))
        if way != "strategies":
            return
        strategies = [xt.Strategy(None)]
        for name, element in self.elements.items():
            kind = type(element).__name__
            schemes = [None, xt.Uniform(2, mode="thick"), xt.Teapot(3, mode="thick")]
            if "Solenoid" not in kind and getattr(element, "rbend_model", "") != "straight-body":
                schemes += [xt.Teapot(4), xt.Uniform(3)]
            if can_be_cut(element) and kind not in ("Replica", "Drift", "Device", "FirstOrderTaylorMap"):
                strategies.append(xt.Strategy(self.pick(*schemes), name=f"^{name}$"))
        line.slice_thick_elements(strategies)


class Tracker:
    """Without prebuilt kernels, it compiles one for all the classes that it has met."""

    def __init__(self):
        self.context, self.classes, self.kernel = tracking.HastyContext(), set(), None

    def meet(self, line):
        line.build_tracker(_context=self.context, compile=False)
        classes = set(line.tracker._tracker_data_base.kernel_element_classes)
        if not classes <= self.classes:
            self.classes, self.kernel = self.classes | classes, None

    def ready(self, line):
        self.meet(line)
        tracker = line.tracker
        if not HAS_KERNELS:
            classes = sorted(self.classes, key=lambda kind: kind._DressingClass.__name__)
            with patch.object(type(tracker._tracker_data_base), "kernel_element_classes", classes):
                self.kernel = self.kernel or tracker._build_kernel(compile=True)
            tracker.track_kernel[tracker._hashable_config()] = self.kernel
        return line


TRACKER = Tracker()


def seen(line):
    """What the two sides compare, or a sentence that says why xtrack has nothing."""
    TRACKER.ready(line)
    try:
        orbit, turn = tracking.closed_orbit(line, 0.0)
        chromaticity = PERIODS * tracking.chromaticity(line)
    except ValueError as error:
        return str(error)
    dispersion = (tracking.closed_orbit(line, TINY)[0] - tracking.closed_orbit(line, -TINY)[0]) / (2 * TINY)
    found = {"orbit": orbit, "turn": turn, "dispersion": dispersion, "chromaticity": chromaticity}
    return {key: value.tolist() for key, value in found.items()} | {"length": float(line.get_length())}


def foresee(seeds, *paths):
    """Meet the classes of these decks and files, so that one kernel serves them all. Gives xtrack's version."""
    for seed in [] if HAS_KERNELS else seeds[:30]:
        TRACKER.meet(Writer(seed).line())
    for path in paths:
        TRACKER.meet(xt.Line.from_json(path))
    TRACKER.meet(xt.Line(elements=[xt.LimitEllipse(a=1, b=1)]))
    return xt.__version__


def deck(seed, path):
    writer = Writer(seed)
    line = writer.line()
    line.to_json(path)
    if writer.pick(0, 0, 0, 1):
        Path(path).write_text(f'{{"line": {Path(path).read_text(encoding="utf-8")}}}', encoding="utf-8")
    return seen(line)


def first_period(path, periods):
    line = xt.Line.from_json(path)
    line.element_names = list(line.element_names)[: len(line.element_names) // periods]
    return seen(line)


def optics(path):
    line = TRACKER.ready(xt.Line.from_json(path))
    return tracking.tunes(line).tolist(), tracking.chromaticity(line).tolist()


def ends(path, starts):
    """For particles that are columns of x, px, y, py and delta."""
    line = TRACKER.ready(xt.Line.from_json(path))
    return tracking.track(line, np.array(starts[:4]), np.array(starts[4])).tolist()


def survivors(path, xs, ys):
    line = TRACKER.ready(xt.Line.from_json(path))
    particles = xt.Particles(p0c=line.particle_ref.p0c[0], mass0=xt.ELECTRON_MASS_EV, x=xs, y=ys)
    line.track(particles)
    return (particles.state[np.argsort(particles.particle_id)] > 0).tolist()


def synchrotron_tune(path):
    """From the matrix of a turn; None if the beam is not held."""
    line = TRACKER.ready(xt.Line.from_json(path))
    keys = ("x", "px", "y", "py", "zeta", "delta")
    starts = dict(zip(keys, 1e-7 * np.c_[np.eye(6), -np.eye(6)], strict=True))
    particles = xt.Particles(p0c=line.particle_ref.p0c[0], mass0=xt.ELECTRON_MASS_EV, q0=-1, **starts)
    line.track(particles)
    ends = np.array([getattr(particles, key) for key in keys])
    values, vectors = np.linalg.eig((ends[:, :6] - ends[:, 6:]) / 2e-7)
    value = values[np.argmax(np.abs((vectors[4].conj() * vectors[5]).imag))]
    return abs(float(np.angle(value))) / math.tau if np.abs(values).max() < 1.0001 else None


def momentum_gain(path):
    """In δ, of the reference particle in its first turn."""
    line = TRACKER.ready(xt.Line.from_json(path))
    particle = xt.Particles(p0c=line.particle_ref.p0c[0], mass0=xt.ELECTRON_MASS_EV, q0=-1)
    line.track(particle)
    return float(particle.delta[0])


REQUESTS = {
    one.__name__: one for one in (foresee, deck, first_period, optics, ends, survivors, synchrotron_tune, momentum_gain)
}


def main():
    warnings.simplefilter("ignore", FutureWarning)  # deprecated classes are drawn on purpose
    answers, sys.stdout = sys.stdout, sys.stderr
    for request in sys.stdin:
        name, *arguments = json.loads(request)
        print(tracking.ANSWER + json.dumps(REQUESTS[name](*arguments)), file=answers, flush=True)


if __name__ == "__main__":
    main()
