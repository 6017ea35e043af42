"""Random Bmad decks, and what Tao and ringmoga each make of one."""

import re
import shutil

import numpy as np
import pytest

import lattices
from madx_decks import Seen, by_tracking, some
from ringmoga_lattices.elements.rolls import OWN_ROLL
from ringmoga_lattices.formats.bmad.twin import twin_of
from ringmoga_lattices.formats.programs import run_program

needs_tao = pytest.mark.skipif(not shutil.which("tao"), reason="Bmad's program tao is not installed")

CONSTANTS = ("ka", "kb", "c_1")
_SMALL = (-1e-7, 1e-7)
_LENGTH = {"l": (0.2, 1.0)}
_MOVED = dict.fromkeys(["x_offset", "y_offset", "x_pitch", "y_pitch"], _SMALL) | {"z_offset": (-1e-4, 1e-4)}
_KICKED = dict.fromkeys(["hkick", "vkick"], _SMALL)
_POLES = {"b1": (-0.1, 0.1), "a1": (-0.1, 0.1), "b2": (-1, 1), "a2": (-1, 1), "b3": (-9, 9)}
_STEPS = {"num_steps": [1, 2, 5, 40], "ds_step": (0.05, 0.5)}
_MAGNET = _LENGTH | _MOVED | _KICKED | _POLES | _STEPS | {"tilt": (-2, 2), "multipoles_on": "TF", "is_on": "TTF"}
_MAGNET |= {"scale_multipoles": "TF", "r0_mag": (0.5, 2)}
_BEND = _LENGTH | _MOVED | _KICKED | _STEPS | {
    "angle": (-0.3, 0.3), "k1": (-1, 1), "k2": (-3, 3), "e1": (-0.2, 0.2), "e2": (-0.2, 0.2), "hgap": (0.005, 0.02),
    "fint": (0, 1), "fintx": (0, 1), "hgapx": (0.005, 0.02), "ref_tilt": (-2, 2), "roll": _SMALL, "dg": _SMALL,
    "z_offset": _SMALL, "b2": (-1, 1), "a2": (-1, 1), "scale_multipoles": "TF",
    "fringe_type": ["none", "basic_bend", "linear_edge", "linear_edge", "full", "hard_edge_only", "soft_edge_only"],
    "fringe_at": ["both_ends", "entrance_end", "exit_end", "no_end"],
    "exact_multipoles": ["off", "horizontally_pure", "vertically_pure"],
}  # fmt: skip
ATTRIBUTES = {
    **dict.fromkeys(["drift", "pipe", "monitor", "instrument", "rcollimator", "ecollimator"], _LENGTH),
    "marker": {},
    "sbend": _BEND,
    "rbend": _BEND,
    "quadrupole": _MAGNET | {"k1": (-2, 2), "b1_gradient": (-9, 9)},
    "sextupole": _MAGNET | {"k2": (-9, 9), "b2_gradient": (-90, 90)},
    "octupole": _MAGNET | {"k3": (-9, 9)},
    "thick_multipole": _LENGTH | _POLES | _STEPS | {"tilt": (-2, 2)},
    "ab_multipole": _POLES | {"tilt": (-2, 2), "x_offset": _SMALL},
    "multipole": {"k1l": (-0.5, 0.5), "k2l": (-2, 2), "t1": (-1, 1), "t2": (-1, 1), "tilt": (-2, 2)},
    "solenoid": _LENGTH | {"ks": (-1, 1), "x_offset": _SMALL},
    "sol_quad": _LENGTH | {"ks": (-0.3, 0.3), "k1": (-1, 1), "tilt": (-2, 2)},
    "kicker": _LENGTH | _KICKED | {"tilt": (-2, 2)},
    "hkicker": _LENGTH | {"kick": _SMALL, "tilt": (-2, 2)},
    "vkicker": _LENGTH | {"kick": _SMALL, "tilt": (-2, 2)},
    "rfcavity": _LENGTH | {"rf_frequency": (1e8, 5e8)},
    "wiggler": _LENGTH | {"b_max": (0.3, 1), "n_period": [8, 12], "tilt": (-2, 2)},
    "taylor": {"tt21": (-1, 1), "tt43": (-1, 1), "tt2": _SMALL},
}
_MAIN = dict.fromkeys(["sbend", "rbend"], ("l", "angle")) | {
    "quadrupole": ("l", "k1"), "sextupole": ("l", "k2"), "octupole": ("l", "k3"), "multipole": ("k1l",),
    "solenoid": ("l", "ks"), "sol_quad": ("l", "ks", "k1"), "wiggler": ("l", "b_max", "n_period"),
    "thick_multipole": ("l", "b2"), "ab_multipole": ("b2",), "rfcavity": ("l", "rf_frequency"),
}  # fmt: skip
_KINDS = [*ATTRIBUTES, *4 * ["sbend", "rbend", "quadrupole", "sextupole"]]
_TWINS = {"b1_gradient": "k1", "b2_gradient": "k2"}
_STRENGTH = {"quadrupole": "k1", "sextupole": "k2", "sbend": "k1", "octupole": "k3"}


def formula(random, depth=2):
    """Whose value stays between −1 and 1."""
    if not depth or random.random() < 0.5:
        return random.choice([*CONSTANTS, "0.5", ".25", "3d-1", "7.e-1", "pi/4", "raddeg", "emass*1E3", "sqrt_2/2"])
    forms = ["({0}+{1})/2", "({0} - {1})/2", "{0}*{1}", "(-{0})", "(-({0})^2)", "sin({0})", "sinc({0})", "tanh({0})"]
    forms += ["(nint(2.5*{0})/3)", "sqrt(abs({0}))", "(atan2({0}, 2))", "(floor(2.9*{0})/3)", "(1-({0})^2-({1})^2)"]
    return random.choice(forms).format(formula(random, depth - 1), formula(random, depth - 1))


class Writer:
    """Draws one deck, statement by statement."""

    def __init__(self, random):
        self.random, self.statements, self.kinds, self.fields = random, [], {}, set()
        self.multipass = ""

    def pick(self, *options):
        return self.random.choice(options)

    def value(self, kind, key):
        choices = ATTRIBUTES[kind][key]
        if not isinstance(choices, tuple):
            return self.pick(*choices)
        low, high = choices
        if self.pick(True, True, False):
            return f"{self.random.uniform(low, high):.6g}"
        return f"{(high - low) / 2!r}*{formula(self.random)} + ({(high + low) / 2!r})"

    def define(self, name, kind=None, more=""):
        parent = self.pick(*self.kinds) if self.kinds and not kind and self.pick(True, False, False, False) else None
        kind = self.kinds[parent] if parent else kind or self.pick(*_KINDS)
        main = () if parent else _MAIN.get(kind, _LENGTH.keys() & ATTRIBUTES[kind].keys())
        keys = dict.fromkeys([*main, *some(self.random, self.free(parent, kind), 5)])
        if parent in self.fields or keys.keys() & _TWINS.keys():  # Bmad takes fields or strengths, never both
            self.fields.add(name)
            keys = [key for key in keys if key not in (*_TWINS.values(), *_KICKED)]
        self.kinds[name] = kind
        comma = self.pick(", ", ", ", ", &\n  ", ",\n  ")
        given = "".join(f"{comma}{key} = {self.value(kind, key)}" for key in keys)
        self.statements.append(f"{name}: {parent or kind}{given}{more}")

    def free(self, name, kind):
        """The attributes that may still be set."""
        barred = (*_TWINS.values(), *_KICKED) if name in self.fields else _TWINS if name else ()
        return [key for key in ATTRIBUTES[kind] if key not in barred]

    def change(self, names, *, expanded):
        name = self.pick(*names)
        kind = self.kinds[name]
        fixed = ("l", "angle", *(_POLES if self.multipass else ())) if expanded else ()
        if keys := [key for key in self.free(name, kind) if key not in fixed]:
            key = self.pick(*keys)
            targets = [name, name, f"{name[:-1]}%", f"{kind}::{name}*", *[f"{name}##1"] * 3 * expanded]
            self.statements.append(f"{self.pick(*targets)}[{key}] = {self.value(kind, key)}")

    def members(self, names):
        chosen = [self.pick(*names) for _ in range(self.pick(1, 2, 3))]
        return ", ".join(self.pick("{}", "{}", "{}", "-{}", "2*{}", "-2*{}").format(name) for name in chosen)

    def lines(self, names):
        """The ring holds each of the `names`, and begins with a bend for the sake of its dispersion."""
        # Bmad loses the multipoles of a multipass line.
        has_poles = re.search(r"\b[ab]\d\b|multipole,", " ".join(self.statements))
        self.multipass = multipass = "" if has_poles else self.pick("", "[multipass]")
        self.statements += [
            f"inner: line{multipass} = ({self.members(names)})",
            f"pair(xx, yy): line = (xx, {self.pick(*names)}, yy)",
            "first: sbend, l = 1, angle = 0.3; gap: drift, l = 1.2",
        ]
        inner = self.pick("inner", "2*inner", "inner, gap, inner", *([] if multipass else ["-inner"]))
        pair = self.pick("gap", f"pair({self.pick(*names)}, gap)")
        self.statements.append(f"ring: line = (first, gap, {', '.join(names)}, gap, {inner}, {pair}, gap)")

    def superimpose(self, names):
        kinds = [] if self.multipass else ["sextupole", "sextupole", "quadrupole", "ab_multipole"]
        kind = self.pick("marker", "kicker", "monitor", *kinds)
        origins = ["beginning", "center", "end"]
        hosts = [name for name in names if self.kinds[name] in ("quadrupole", "sextupole", "drift", "pipe", "sbend")]
        where = (
            f", superimpose, ref = {self.pick('gap', *hosts, *hosts)}, offset = {self.random.uniform(-0.1, 0.1):.4f}"
        )
        where += "".join(f", {key} = {self.pick(*origins)}" for key in some(self.random, ["ele_origin", "ref_origin"]))
        self.define("guest_e", kind, where)

    def control(self, name):
        key, lord = _STRENGTH[self.kinds[name]], self.pick("overlay", "group")
        effect = self.pick("", ":0.5*v", ":v^2 - 0.1*v")
        variable = "v" if effect else key
        self.statements.append(f"knob: {lord} = {{{name}[{key}]{effect}}}, var = {{{variable}}}, {variable} = 0.4")


def deck(random):
    """The text of a deck that uses the line `ring`."""
    writer = Writer(random)
    statements = writer.statements
    statements += ["parameter[geometry] = open", "beginning[beta_a] = 1", "beginning[beta_b] = 1"]
    statements.append(f"parameter[particle] = {writer.pick('electron', 'positron')}")
    statements.append(writer.pick("parameter[e_tot] = 3e9", "parameter[p0c] = 2.5e9", "beginning[e_tot] = 4e9"))
    statements += some(random, ["bmad_com[default_ds_step] = 0.1"], writer.pick(0, 1))
    statements += [f"{name} = {random.uniform(-1, 1):.6f}" for name in CONSTANTS]
    for index in range(writer.pick(1, 2, 3, 4)):
        writer.define(f"m{index}_e")
    names = list(writer.kinds)
    for _ in range(writer.pick(0, 1, 2)):
        writer.change(names, expanded=False)
    writer.lines(names)
    if writer.pick(True, False, False):
        writer.superimpose(names)
    driven = [name for name in names if writer.kinds[name] in _STRENGTH and name not in writer.fields]
    if driven and writer.pick(True, False, False):
        writer.control(name := writer.pick(*driven))
        names.remove(name)
    statements.append("use, ring")
    if names and writer.pick(True, False, False):
        statements.append("expand_lattice")
        writer.change(names, expanded=True)
    text = writer.pick("\n", " ! a comment; q: drift\n", "\n\n").join(statements)
    return writer.pick(str, str, str.upper)(text) + "\n"


class RefusalError(Exception):
    """Tao has no answer to compare with."""


class SlipError(RefusalError):
    """A notice says that Bmad does not track the deck as its manual has it."""


STEP = 1e-6
_THIN_KICKS = 20
"""How much further off the matrices may be where one field acts by thin kicks within another."""
OPEN = "parameter[geometry] = open\nbeginning[beta_a] = 1\nbeginning[beta_b] = 1"


def ask_tao(path, commands):
    typed = "\n".join(["set global rf_on = F", *commands, "exit", ""])
    return run_program(["tao", "-noinit", "-noplot", "-nostartup", "-lat", path.name], path.parent, typed=typed)


def by_tao(path):
    commands = ["show value ele::0[e_tot]", "show value ele::end[s]", "pipe ele:orbit end"]
    for pz in (0.0, STEP, -STEP):
        commands += [f"set particle_start pz = {pz}", "pipe matrix 0 end"]
    printed = ask_tao(path, commands)
    rows = re.findall(r"^[1-4];(.*)", printed, re.MULTILINE)
    if len(rows) != 12 or "ERROR" in printed:
        raise RefusalError(" ".join(printed[printed.find("ERROR") :].split())[:300])
    matrices = np.array([row.split(";") for row in rows], dtype=float).reshape(3, 4, 7)
    orbit = np.array(re.findall(r"^p?[xy];REAL;F;(.*)", printed, re.MULTILINE), dtype=float)
    energy, length = map(float, re.findall(r"^ +(\d\.\d+E\S+)$", printed, re.MULTILINE))
    chromatic = (matrices[1] - matrices[2])[:, :4] / (2 * STEP)
    return Seen(energy, length, orbit, matrices[0][:, [0, 1, 2, 3, 5]], chromatic)


def read(path):
    """One period, whatever the bends may sum to."""
    ring = lattices.load(path)
    ring.lattice.periodicity = 1
    return ring


def as_bmad_tracks(ring):
    """What our notices of Bmad's chromaticity rest on."""
    return by_tracking(twin_of(ring, ring.lattice, steps=True))


def retuned(lattice, random):
    """With other strengths in one family."""
    magnets = sorted({e.FamName for e in lattice if hasattr(e, "PolynomB") and not hasattr(e, OWN_ROLL)} - {"first"})
    changed, name = lattice.deepcopy(), random.choice(magnets or [None])
    for element in changed:
        if element.FamName == name and hasattr(element, "PolynomB"):
            element.PolynomB[element.MaxOrder or 1 :] *= 1.25
    return changed


def faults(random, folder):
    """Where our reading of a new deck, and its exports, differ from Tao's; None if the deck is too unstable to tell."""
    text, path = deck(random), folder / "deck.bmad"
    path.write_text(text, encoding="utf-8")
    theirs = by_tao(path)
    if theirs.is_wild:
        return None
    ring = read(path)
    if any("but Bmad" in notice for notice in ring.notices):
        raise SlipError
    ours = by_tracking(ring.lattice)
    names = " ".join(element.FamName for element in ring.lattice)
    slack = _THIN_KICKS if re.search(r"sol_quad|superimpose|\.thin", text + names, re.IGNORECASE) else 1
    found = {"read": theirs.differences(as_bmad_tracks(ring), slack)}

    whole = folder / "whole.bmad"
    lattices.save(ring.lattice, whole)
    exported = re.sub(r"\d+\*one_period", "one_period", whole.read_text(encoding="utf-8"))
    whole.write_text(exported.replace("parameter[geometry] = closed", OPEN), encoding="utf-8")
    found["export in Tao"] = ours.differences(by_tao(whole))
    found["export read back"] = ours.differences(by_tracking(read(whole).lattice))

    changed, both = retuned(ring.lattice, random), folder / "both.bmad"
    lattices.export(ring, changed, folder / "settings.bmad")
    both.write_text(f"{text}call, file = settings.bmad\n", encoding="utf-8")
    again = read(both)
    found["settings read back"] = by_tracking(changed).differences(by_tracking(again.lattice))
    found["settings in Tao"] = by_tao(both).differences(as_bmad_tracks(again), slack)
    return {step: gaps for step, gaps in found.items() if gaps}
