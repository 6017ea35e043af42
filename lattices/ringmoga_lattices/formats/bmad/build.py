"""Bmad's elements as pyAT's. Every attribute is used, known to have no effect, or named in a notice."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import at
import numpy as np

from ringmoga_lattices.elements import kick_maps, make, placement
from ringmoga_lattices.elements.steps import COARSE, count_steps
from ringmoga_lattices.elements.wigglers import Sinusoid
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.assembly import harmonic_frequency
from ringmoga_lattices.formats.axes import MAD_AXES
from ringmoga_lattices.formats.bmad import alignment, methods, vocabulary
from ringmoga_lattices.formats.bmad.deck import Deck
from ringmoga_lattices.formats.bmad.methods import Method
from ringmoga_lattices.formats.bmad.model import Element
from ringmoga_lattices.formats.syntax.cards import Card, Definition

Multipoles = dict[int, complex]
"""Integrated, as bn + i an."""

_FIELD_MAPS = ("cartesian_map", "cylindrical_map", "gen_grad", "grid_field", "taylor_field", "term")
_DEFAULTS = ("off", "bmad_standard", "planar_model", "auto", "rectangular", "both_ends", "none")
_IDLE_MAPS = ("identity", "phase_trombone")
_FACES = ("e1", "fint", "hgap", "e2", "fintx", "hgapx", "fringe_type", "fringe_at", "exact_multipoles")
_EDGES_ONLY = 1e-10
"""The length in m of a bend that has none, and acts through its edges alone."""


@dataclass(frozen=True)
class Design:
    """An element before it is cut and put in its place."""

    body: at.Element
    kicks: at.Element | None
    """A thin element with all of the field that `body` cannot hold."""
    poles: Multipoles
    """Its a and b attributes, scaled as Bmad does."""
    alignment: alignment.Alignment
    method: Method


class Builder:
    """Builds one element, at `energy` in eV in a line of `circumference` m."""

    def __init__(self, element: Element, deck: Deck, *, energy: float, circumference: float) -> None:
        self.element, self.name, self.kind = element, element.name, element.kind
        self._deck, self._energy, self._circumference = deck, energy, circumference
        self._card = Card(Definition(element.name, element.kind, element.place, element.effective_values()))
        self._poles: Multipoles = {}
        self._kicks: at.Element | None = None
        self._method = Method()
        self.length = self._number("l")

    def build(self) -> Design:
        with self._card.building():
            moves = [self._number(name) for name in alignment.ATTRIBUTES]
            where = alignment.Alignment._make([*moves, self.length, self._number("angle")])
            body = self._deck.remarks.apply(self._switched(where.tilt + where.ref_tilt))
            if self._deck.remarks.is_whole(self.name):  # with its roll, and its kicks at the file's energy
                kick_maps.at_energy(body, self._deck.energy(), self._energy)
                where = where._replace(tilt=0.0)
            self._aperture(body)
        for slip in methods.slips(self.element):
            self._notice(f"{vocabulary.SLIP} {slip}")
        if self._card.get("tracking_method") in ("linear", "custom"):
            self._notice("tracking_method is ignored, so Bmad will find another chromaticity")
        self._card.dismiss(*vocabulary.INTEGRATION)
        for name, value in self._card.unread().items():
            if value and value not in _DEFAULTS:
                self._notice(f"{name:.40} is ignored")
        return Design(body, self._kicks, self._poles, where, self._method)

    def _number(self, name: str) -> float:
        """An attribute, also if it is given as a field; 0 if the class lacks it."""
        if not vocabulary.has_attribute(self.kind, name):
            return 0.0
        self._card.dismiss(name, vocabulary.FIELDS.get(name, name))
        value = self.element.strength(name) if name in vocabulary.FIELDS else self.element.get(name)
        return self._card.bounded(name, value)

    def _notice(self, message: str) -> None:
        self._deck.notices.add(message, self.name, at=self.element.place)

    def _refuse(self, cause: str) -> InputError:
        return self.element.place.error(
            f"the {self.kind} {self.name!r} {cause}, which pyAT cannot model. Replace it with standard elements."
        )

    def _switched(self, tilt: float) -> at.Element:
        if self._card.get("is_on", True):
            return self._body(tilt)
        if self.element.get("angle"):
            raise self.element.place.error(f"the bend {self.name!r} is switched off, so the ring has no closed orbit.")
        self._card.dismiss(*self.element.values)
        return make.drift(self.name, self.length)

    def _body(self, tilt: float) -> at.Element:
        kind, length = self.kind, self.length
        field_calc = self.element.values.get("field_calc", "bmad_standard")
        mapped = any(key.startswith(_FIELD_MAPS) for key in self._card.unread())
        if field_calc in ("fieldmap", "custom") or (mapped and kind in vocabulary.WIGGLERS):
            raise self._refuse("has a field map")
        if kind in vocabulary.MAPS:
            return self._map()

        # Kicks are complex numbers: horizontal + i vertical. Only a kicker's turn with its tilt.
        kick = complex(self._number("hkick"), self._number("vkick"))
        kick += self._number("kick") * (1j if kind == "vkicker" else 1)
        # Scaled multipoles follow the sign of a kick in one plane, and the size of one in both.
        deflection = abs(kick) if kick.real and kick.imag else kick.real + kick.imag
        if kind in vocabulary.KICKERS:
            kick *= cmath.exp(1j * tilt)
        names_poles = any(map(vocabulary.POLE.fullmatch, self._card.unread()))
        if kind in vocabulary.PASSIVE or (kind in vocabulary.KICKERS and not names_poles):
            corrects = kick or kind in vocabulary.KICKERS
            return make.corrector(self.name, length, kick.real, kick.imag) if corrects else self._empty()

        terms = self._terms(kick * cmath.exp(-1j * tilt), deflection)
        carrier = self._carrier()
        if carrier is None:
            return self._magnet(terms)
        if any(terms.values()):
            self._kicks = make.magnet(self.name, 0.0, *_normal_and_skew(terms, 1.0))
        return carrier

    def _carrier(self) -> at.Element | None:
        """The element without its multipoles, if it has a field that no magnet of pyAT has."""
        if self.kind in vocabulary.WIGGLERS:
            field, period = self._wiggler()
            if self._card.get("field_calc") == "helical_model":
                helix = Sinusoid(field, field, period)
                return make.mean_wiggler(self.name, self.length, helix, self._energy, self._deck.notices)
            return make.wiggler(self.name, self.length, period, field)
        if self.kind == "solenoid" or self._number("ks"):
            return make.solenoid(self.name, self.length, self._number("ks"))
        return self._cavity() if self.kind == "rfcavity" else None

    def _cavity(self) -> at.Element:
        """Bmad's phases are in waves, and otherwise pyAT's. A negative voltage is half a wave more."""
        frequency = self._number("rf_frequency") or harmonic_frequency(self._number("harmon"), self._circumference)
        voltage = self._number("gradient") * self.length or self._number("voltage")
        if not frequency:
            if voltage:
                self._notice("a cavity without rf_frequency or harmon has no voltage")
            return self._empty()
        waves = self.element.get("phi0") + 0.5 * (voltage < 0)
        if not self._deck.absolute_time:
            waves += self.element.get("phi0_multipass")
        phase = math.tau * math.remainder(waves, 1.0)
        return make.cavity(self.name, self.length, abs(voltage), frequency, self._energy, phase)

    def _empty(self) -> at.Element:
        monitors = self.kind in ("monitor", "instrument", "detector")
        if self.kind == "beambeam":
            self._notice("beam-beam kicks are ignored")
            self._card.dismiss(*self.element.values)
        return (make.monitor if monitors else make.drift)(self.name, self.length)

    def _map(self) -> at.Element:
        """A linear `taylor` element, or one of the other maps that does nothing."""
        linear = [key for key in self._card.unread() if self.kind == "taylor" and vocabulary.LINEAR_TERM.fullmatch(key)]
        transfer, kick = np.eye(6), np.zeros(6)
        for key in linear:
            (transfer if len(key) == 4 else kick)[tuple(int(digit) - 1 for digit in key[2:])] = self._number(key)
        if self.kind == "patch":
            self.length = self._number("z_offset")
        idle = {*vocabulary.INTEGRATION, "rf_frequency"}
        acting = [
            key for key, value in self._card.unread().items() if value and key not in idle and value not in _IDLE_MAPS
        ]
        if self.kind == "patch":
            acting += [key for key in alignment.ATTRIBUTES if key != "z_offset" and self.element.get(key)]
        if acting or self.kind in ("custom", "hybrid"):
            raise self._refuse(f"acts on the beam{f' through {acting[0]:.40}' if acting else ''}")
        self._card.dismiss(*self.element.values)
        if linear or (self.kind == "taylor" and self.length):
            return make.matrix(self.name, self.length, *MAD_AXES.to_pyat(transfer, kick))
        return self._empty()

    def _wiggler(self) -> tuple[float, float]:
        """Its peak field in T, and its period in m."""
        field, period = self._number("b_max") * self.element.values.get("polarity", 1), self._number("l_period")
        count = self._number("n_period") + self._number("n_pole") / 2
        if field and (self._number("kx") or not (period > 0 or count > 0)):
            raise self._refuse("has kx, or neither l_period nor n_period")
        return field, period or self.length / (count or 1)

    def _terms(self, kick: complex, deflection: float) -> Multipoles:
        """All its multipoles: its main field, its a and b attributes, and its kicks."""
        main = {n: self._number(f"k{n}") for n in vocabulary.MAIN_TERMS.get(self.kind, ())}
        error = self._number("dg") * self.length
        if self.kind in vocabulary.BENDS:
            self._multipoles(0, self._number("angle") + error)
        elif self.kind in vocabulary.WIGGLERS:
            self._multipoles(0, self._number("b_max") * self._wiggler()[1] / math.pi / abs(self.element.rigidity or 1))
        elif self.kind == "solenoid":
            self._multipoles(1, self._number("ks") * self.length)
        else:
            own = min(main, default=0)
            self._multipoles(own, main[own] * self.length if main else deflection)
        if not self.length and any(main.values()):
            self._notice("a magnet without length has no effect, as in Bmad")
        terms = dict(self._poles)
        if kick or error:
            terms[0] = terms.get(0, 0) + error - kick.conjugate()
        for n, k in main.items():
            if k or n == min(main):
                terms[n] = terms.get(n, 0) + k * self.length / math.factorial(n)
        if self.element.values.get("exact_multipoles") == "vertically_pure" and terms.get(1):
            # The curved bend's gradient is pure in the horizontal plane.
            terms[2] = terms.get(2, 0) - self._number("g") * terms[1].real / 2
        return terms

    def _multipoles(self, own_order: int, strength: float) -> None:
        """Read the a and b attributes, which may be relative to the integrated `strength` of the element's order."""
        pattern = vocabulary.THIN_POLE if self.kind == "multipole" else vocabulary.POLE
        orders = sorted({int(key.strip("abklst")) for key in self._card.unread() if pattern.fullmatch(key)})
        scaled = self._card.get("scale_multipoles", True) and self.kind not in vocabulary.UNSCALED
        is_on, radius = self._card.get("multipoles_on", True), self._number("r0_mag") or 1.0
        for n in orders:
            if self.kind == "multipole":
                value = complex(self._number(f"k{n}l"), self._number(f"k{n}sl")) / math.factorial(n)
                value *= cmath.exp(-1j * (n + 1) * self._number(f"t{n}"))
                if n == 0 and value and self.element.values.get("k0l_status") != "straight_reference":
                    raise self._refuse("bends the reference orbit without length (k0l)")
            else:
                value = complex(self._number(f"b{n}"), self._number(f"a{n}"))
            if scaled:
                value *= strength * np.float64(radius) ** (own_order - n)
            self._poles[n] = value * is_on / self.element.pole_unit

    def _magnet(self, terms: Multipoles) -> at.Element:
        deck, length, g = self._deck, self.length, self._number("g")
        if self.kind in vocabulary.THIN and length:
            self._notice("the length of a thin multipole is left out, as in Bmad's tracking")
            length = 0.0
        default_step = deck.constants.get("bmad_com[default_ds_step]", 0.0)
        self._method = methods.method_of(self.element, terms, exact_ptc=deck.exact_ptc, default_step=default_step)
        if g:
            length = length or _EDGES_ONLY
        normal, skew = _normal_and_skew(terms, length or 1)
        steps = count_steps(length, abs(terms.get(1, 0) / (length or 1)) + g * g, COARSE)
        if self.kind in vocabulary.BENDS:
            self._card.dismiss(*_FACES)
        if not g:
            return make.magnet(self.name, length, normal, skew, NumIntSteps=steps, **self._straight_fringes())
        curved = methods.has_curved_edges(self.element, exact_ptc=deck.exact_ptc)
        angle = self._number("angle") or g * length
        return make.bend(self.name, length, angle, normal, skew, curved=curved, NumIntSteps=steps, **self._faces(g))

    def _straight_fringes(self) -> dict[str, int]:
        model, ends = self._card.get("fringe_type", "none"), self._card.get("fringe_at", "both_ends")
        on = [model != "none" and ends in ("both_ends", end) for end in ("entrance_end", "exit_end")]
        if model in ("full", "hard_edge_only") and self.kind in ("quadrupole", "sad_mult"):
            return {"FringeQuadEntrance": int(on[0]), "FringeQuadExit": int(on[1])}
        if any(on) and self.kind not in vocabulary.BENDS:
            self._notice("fringe_type is ignored")
        return {}

    def _faces(self, g: float) -> dict[str, Any]:
        """With the fringe integrals that give pyAT's edges the focusing of Bmad's."""
        options: dict[str, Any] = {}
        gap = 2 * max(abs(self.element.get("hgap")), abs(self.element.get("hgapx")))
        for face, side, k in ((self._method.entrance, "Entrance", 1), (self._method.exit, "Exit", 2)):
            options[f"{side}Angle"] = angle = face.angle
            if face.gap_focusing:
                psi = angle - math.atan(math.tan(angle) - face.gap_focusing / g)
                options["FullGap"] = gap
                options[f"FringeInt{k}"] = psi * math.cos(angle) / (g * gap * (1 + math.sin(angle) ** 2))
        return options

    def _aperture(self, built: at.Element) -> None:
        limits = [self._number(name) for name in vocabulary.SHORTHAND["aperture"]]
        shape = self._card.get("aperture_type", "elliptical" if self.kind == "ecollimator" else "rectangular")
        if not any(limits) or self.element.values.get("aperture_at") == "no_aperture":
            return
        left, right, below, above = (limit or placement.WIDE for limit in limits)
        if shape not in ("rectangular", "elliptical", "auto"):
            self._notice(f"aperture_type = {shape:.40} is read as a rectangle")
        if shape == "elliptical" and (left != right or below != above):
            self._notice("an uneven elliptical aperture is narrowed to an even one")
        placement.set_aperture(built, (-left, right), (-below, above), elliptical=shape == "elliptical")


def _normal_and_skew(terms: Multipoles, length: float) -> tuple[dict[int, float], dict[int, float]]:
    return {n: z.real / length for n, z in terms.items()}, {n: z.imag / length for n, z in terms.items() if z.imag}
