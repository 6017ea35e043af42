"""Bmad's elements as pyAT's. Every attribute is used, known to have no effect, or named in a notice."""

import cmath
import math
from typing import Any

import at
import numpy as np

from lattices.bmad import vocabulary as words
from lattices.bmad.model import Element, Slot
from lattices.notices import Notices
from lattices.syntax import elements

NO_LIMIT = 1.0
"""In m: stands for the side of an aperture that the file leaves open."""
_FIELD_MAPS = ("cartesian_map", "cylindrical_map", "gen_grad", "grid_field", "taylor_field", "term")
_DEFAULTS = ("off", "bmad_standard", "planar_model", "auto", "rectangular", "both_ends", "none")
_IDLE_MAPS = ("identity", "phase_trombone")


class Builder:
    """Builds one element. `poles` then holds its integrated a and b multipoles as bn + i an, scaled as Bmad does."""

    def __init__(self, element: Element, notices: Notices, *, energy: float, circumference: float) -> None:
        self.element, self.name, self.kind = element, element.name, element.kind
        self._notices, self._energy, self._circumference = notices, energy, circumference
        self._left = {key: value for key, value in element.values.items() if key not in words.NO_EFFECT}
        self.poles: dict[int, complex] = {}
        self.length = self._take("l")

    def build(self) -> at.Element:
        tilt = self._take("ref_tilt" if self.kind in words.BENDS else "tilt")
        x, y = self._take("x_offset"), self._take("y_offset")
        limits = [self._take(name) for name in words.SHORTHAND["aperture"]]
        shape = self._left.pop("aperture_type", "elliptical" if self.kind == "ecollimator" else "rectangular")
        if self._left.pop("is_on", True):
            built = self._body(tilt)
        elif self.element.get("angle"):
            raise self.element.place.error(f"the bend {self.name!r} is switched off, so the ring has no closed orbit.")
        else:
            built = elements.drift(self.name, self.length)
            self._left.clear()
        if built.PassMethod not in ("DriftPass", "IdentityPass", "CorrectorPass"):
            elements.misalign(built, x=x, y=y, tilt=tilt)
        if any(limits):
            self._aperture(built, [limit or NO_LIMIT for limit in limits], shape)
        for name, value in self._left.items():
            if value and value not in _DEFAULTS:
                what = "Bmad's integration settings are" if name in words.INTEGRATION else f"{name:.40} is"
                self._notice(f"{what} ignored")
        return built

    def _take(self, name: str) -> float:
        if not words.has_attribute(self.kind, name):
            return 0.0
        self._left.pop(name, None)
        self._left.pop(words.FIELDS.get(name, ""), None)
        return self.element.strength(name) if name in words.FIELDS else self.element.get(name)

    def _notice(self, message: str) -> None:
        self._notices.add(message, self.name, at=self.element.place)

    def _refuse(self, cause: str) -> Exception:
        return self.element.place.error(
            f"the {self.kind} {self.name!r} {cause}, which pyAT cannot model. Replace it with standard elements."
        )

    def _body(self, tilt: float) -> at.Element:
        kind, name, length = self.kind, self.name, self.length
        field_calc = self._left.get("field_calc", "bmad_standard")
        mapped = any(key.startswith(_FIELD_MAPS) for key in self._left)
        if field_calc in ("fieldmap", "custom", "helical_model") or (mapped and kind in words.WIGGLERS):
            raise self._refuse("has a field map or a helical field")
        if kind in words.MAPS:
            return self._idle_map()
        if kind in words.WIGGLERS:
            return self._wiggler()
        if kind == "solenoid":
            return elements.solenoid(name, length, self._take("ks"))
        if kind == "rfcavity":
            harmonic = elements.harmonic_frequency(self._take("harmon"), self._circumference)
            frequency, voltage = self._take("rf_frequency") or harmonic, self._take("voltage")
            voltage = abs(self._take("gradient") * length or voltage)
            return elements.cavity(name, length, voltage, frequency, self._energy) if frequency else self._empty()
        kick = complex(self._take("hkick"), self._take("vkick"))
        if kind in words.KICKERS:  # Only a kicker's kicks turn with its tilt.
            kick = (kick + self._take("kick") * (1j if kind == "vkicker" else 1)) * cmath.exp(1j * tilt)
        if kind in words.PASSIVE or (kind in words.KICKERS and not any(map(words.POLE.fullmatch, self._left))):
            corrects = kick or kind in words.KICKERS
            return elements.corrector(name, length, kick.real, kick.imag) if corrects else self._empty()
        if self._take("ks"):
            raise self._refuse("has a solenoid field")
        return self._magnet(kick * cmath.exp(-1j * tilt))

    def _empty(self) -> at.Element:
        monitors = self.kind in ("monitor", "instrument", "detector")
        if self.kind == "beambeam":
            self._notice("beam-beam kicks are ignored")
            self._left.clear()
        return (elements.monitor if monitors else elements.drift)(self.name, self.length)

    def _idle_map(self) -> at.Element:
        if self.kind == "patch":
            self.length = self._take("z_offset")
        idle = {*words.INTEGRATION, "rf_frequency"}
        shifted = self.kind == "patch" and any(map(self.element.get, ("tilt", "x_offset", "y_offset")))
        acting = [key for key, value in self._left.items() if value and key not in idle and value not in _IDLE_MAPS]
        if acting or shifted or self.kind in ("custom", "hybrid") or (self.kind == "taylor" and self.length):
            raise self._refuse(f"acts on the beam{f' through {acting[0]:.40}' if acting else ''}")
        self._left.clear()
        return self._empty()

    def _wiggler(self) -> at.Element:
        field, period = self._take("b_max") * self.element.values.get("polarity", 1), self._take("l_period")
        count = self._take("n_period") + self._take("n_pole") / 2
        if field and (self._take("kx") or not (period > 0 or count > 0)):
            raise self._refuse("has kx, or neither l_period nor n_period")
        return elements.wiggler(self.name, self.length, period or self.length / (count or 1), field)

    def _magnet(self, kick: complex) -> at.Element:
        kind, length = self.kind, self.length
        main = {n: self._take(f"k{n}") for n in words.MAIN_TERMS.get(kind, ())}
        angle, error = self._take("angle"), self._take("dg")
        self._multipoles(main, angle + error * length if kind in words.BENDS else abs(kick))
        if kind in words.THIN and length:
            self._notice("the length of a thin multipole is left out, as in Bmad's tracking")
            length = 0.0
        if not length and any(main.values()):
            self._notice("a magnet without length has no effect, as in Bmad")
        integrated = dict(self.poles)
        if kick or error:
            integrated[0] = integrated.get(0, 0) + error * length - kick.conjugate()
        terms = {n: value / (length or 1) for n, value in integrated.items()}
        for n, k in main.items():
            if k or n == min(main):
                terms[n] = terms.get(n, 0) + (k / math.factorial(n) if length else 0)
        normal, skew = {n: z.real for n, z in terms.items()}, {n: z.imag for n, z in terms.items() if z.imag}
        g = self._take("g")
        options = self._fringes(bool(angle))
        options["NumIntSteps"] = elements.steps(length, abs(terms.get(1, 0)) + g * g)
        if angle:
            return elements.bend(self.name, length, angle, normal, skew, **options)
        return elements.magnet(self.name, length, normal, skew, **options)

    def _multipoles(self, main: dict[int, float], deflection: float) -> None:
        pattern = words.THIN_POLE if self.kind == "multipole" else words.POLE
        orders = sorted({int(key.strip("abklst")) for key in self._left if pattern.fullmatch(key)})
        scaled = self._left.pop("scale_multipoles", True) and self.kind not in (*words.THIN, "thick_multipole")
        switch, radius = self._left.pop("multipoles_on", True), self._take("r0_mag") or 1.0
        own = 0 if self.kind in words.BENDS or not main else min(main)
        for n in orders:
            if self.kind == "multipole":
                value = complex(self._take(f"k{n}l"), self._take(f"k{n}sl")) / math.factorial(n)
                value *= cmath.exp(-1j * (n + 1) * self._take(f"t{n}"))
                if n == 0 and value and self.element.values.get("k0l_status") != "straight_reference":
                    raise self._refuse("bends the reference orbit without length (k0l)")
            else:
                value = complex(self._take(f"b{n}"), self._take(f"a{n}"))
            if scaled:
                value *= (main[own] * self.length if own else deflection) * np.float64(radius) ** (own - n)
            self.poles[n] = value * switch / pole_unit(self.element)

    def _fringes(self, bends: bool) -> dict[str, Any]:
        model = self._left.pop("fringe_type", "basic_bend" if bends else "none")
        ends = self._left.pop("fringe_at", "both_ends")
        on = [model != "none" and ends in ("both_ends", end) for end in ("entrance_end", "exit_end")]
        faces = [(self._take(e), self._take(f), self._take(h)) for e, f, h in _FACES]
        hard, soft = model != "soft_edge_only", model != "hard_edge_only"
        options: dict[str, Any] = {}
        if not bends:
            if model in ("full", "hard_edge_only") and self.kind == "quadrupole":
                options = {"FringeQuadEntrance": int(on[0]), "FringeQuadExit": int(on[1])}
            elif any(on) and self.kind not in words.BENDS:
                self._notice("fringe_type is ignored")
            return options
        if any(on) and model != "linear_edge":
            self._notice("the edges of bends are linear; the nonlinear terms of Bmad's fringe_type are ignored")
        gap = max(half_gap for _, _, half_gap in faces)
        for (face, integral, half_gap), active, side, k in zip(faces, on, ("Entrance", "Exit"), "12", strict=True):
            options[f"{side}Angle"] = face if active and hard else 0.0
            if active and soft and integral and half_gap and gap:
                options |= {"FullGap": 2 * gap, f"FringeInt{k}": integral * half_gap / gap}
        return options

    def _aperture(self, built: at.Element, limits: list[float], shape: str) -> None:
        left, right, below, above = limits
        if shape not in ("rectangular", "elliptical", "auto"):
            self._notice(f"aperture_type = {shape:.40} is read as a rectangle")
        if shape == "elliptical" and (left != right or below != above):
            self._notice("an uneven elliptical aperture is narrowed to an even one")
        elements.set_aperture(built, (-left, right), (-below, above), elliptical=shape == "elliptical")


_FACES = (("e1", "fint", "hgap"), ("e2", "fintx", "hgapx"))


def pole_unit(element: Element) -> float:
    """Bρ if the element's multipoles are written as fields, else 1."""
    master = element.values.get("field_master", any(name in element.values for name in words.FIELDS.values()))
    return (element.rigidity or 1.0) if master else 1.0


def piece(whole: at.Element, slot: Slot) -> at.Element:
    """The part of an element that fills `slot`."""
    share = slot.stop - slot.start
    if share == 1:
        return whole
    if isinstance(whole, at.Wiggler):
        return elements.wiggler(whole.FamName, whole.Length * share, whole.Lw, whole.Bmax)
    part = whole.deepcopy()
    for name in {"Length", "BendingAngle", "KickAngle", "Voltage"} & vars(whole).keys():
        setattr(part, name, getattr(whole, name) * share)
    for inside, side, k in ((slot.start > 0, "Entrance", 1), (slot.stop < 1, "Exit", 2)):
        for name in {f"{side}Angle", f"FringeInt{k}", f"FringeQuad{side}"} & vars(whole).keys() if inside else ():
            setattr(part, name, 0)
    return part
