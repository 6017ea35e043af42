"""A corrected seed that was made elsewhere, matched element by element to the ideal ring."""

from pathlib import Path

import at
import numpy as np

import ringmoga_lattices
from ringmoga_lattices.elements import bends
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import multipole
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.optics.period import APERTURES
from variator.arrays import Array, Complex, Indices
from variator.errors.elements import clone, field_of, scale_field
from variator.errors.figures import rms
from variator.errors.machine import ADDED, Machine
from variator.errors.survey import bend_angle

SAME_STRENGTH = 0.05
"""Errors and their correction change a family's mean strength by less than this share."""
_SAME_PLACE = 1e-4
"""In m."""
_SAME_ANGLE = 1e-6
"""In rad."""
_SAME_ENERGY = 1e-3
"""Relative. Files round the energy."""
_LEAST_OFFSET = 1e-4
"""In δ. An orbit that suggests a smaller momentum offset may look like the dispersion by chance."""
_MOST_OFFSET = 1e-2
"""In δ. A fixed RF frequency gives no larger offset."""
_WITHOUT_FIELD = ("DriftPass", "IdentityPass", "CorrectorPass", "AperturePass", "MomentsPass")
"""The endings of the pass methods of elements that a seed may add or leave out."""
_REMAKE = "Make the seed from that lattice, as a whole ring with the same start"


class GivenRing:
    """A designer's file, with its own strengths and the problem's bends and chamber. A mismatch raises `InputError`.

    `places` gives its element for each of the machine's: the one in `partners`, or else the next at that place.
    `origin` is as in `Machine`.
    """

    def __init__(self, machine: Machine, path: Path) -> None:
        self._machine, self._path = machine, path
        self._ideal = list(machine.problem.ring.lattice)
        self.remarks: dict[str, str] = {}
        self.elements = self._read()
        self._match()
        self._add_missing_places()
        self._check_added()
        self._take_bend_model()
        self._take_chamber()
        self.momentum_offset = 0.0

    def recentre(self, orbit: Array, dispersion: Array) -> bool:
        """Make the momentum at which the orbit was flattened the reference, if that clearly was another one.

        A ring that is corrected at a fixed RF frequency runs off momentum. Its `orbit` on momentum then has the shape
        of the `dispersion`; both are horizontal, at the monitors.
        """
        offset = -float(orbit @ dispersion / (dispersion @ dispersion)) if dispersion.any() else 0.0
        shift = offset * dispersion
        if not (_LEAST_OFFSET < abs(offset) < _MOST_OFFSET and 2 * rms(shift) > rms(orbit + shift)):
            return False
        self.momentum_offset = offset
        for element in self.elements:
            scale_field(element, 1 / (1 + offset))
        return True

    def wrong_field(self, position: int, order: int) -> Complex:
        """As `FieldErrors.of_term`, read from the file. Lower terms are its coils, and a gradient holds its trim."""
        field = field_of(self.elements[self.places[position]], order + 1)
        design = multipole(self._ideal[self._machine.origin[position]], order)
        number = self._machine.magnet_at.get(position)
        terms = np.zeros_like(field)
        if abs(field[order] - design) < SAME_STRENGTH * abs(design):
            if number is not None and order == self._machine.magnets[number].order:
                terms[order + 1 :] = field[order + 1 :] / design
            if order > 1:
                terms[order] = field[order] / design - 1
        return terms

    def refusal(self, difference: str, cure: str = _REMAKE) -> InputError:
        return InputError(
            f"{self._path}: does not match the problem's lattice: {difference}. "
            f"{cure}; or take it out of errors.lattices."
        )

    def remark(self, kind: str, sentence: str) -> None:
        """Note a difference that is not refused. The first of each `kind` is kept."""
        self.remarks.setdefault(kind, f"{self._path.name}: {sentence}")

    def _read(self) -> list[at.Element]:
        ideal = self._machine.problem.ring.lattice
        try:
            ring = ringmoga_lattices.load(self._path)
        except InputError:  # it may only lack the energy
            ring = ringmoga_lattices.load(self._path, energy=ideal.energy)
        lattice = ring.lattice
        if abs(lattice.energy / ideal.energy - 1) > _SAME_ENERGY:
            raise self.refusal(f"its energy is {lattice.energy / 1e9:g} GeV, not {ideal.energy / 1e9:g} GeV")
        length = sum(element.Length for element in lattice)
        if abs(length - ideal.circumference) > _SAME_PLACE:
            raise self.refusal(f"it is {length:.4f} m long, and the whole ring {ideal.circumference:.4f} m")
        for element in lattice:
            scaling = vars(element).pop("FieldScaling", 1) if hasattr(element, "MaxOrder") else 1
            if scaling != 1:
                scale_field(element, scaling)
        return list(lattice)

    def _match(self) -> None:
        """Magnets match by place, length and angle, and so do other elements with a field. The rest need no partner."""
        machine = self._machine
        s = self._s()
        needed = {*machine.slices(), *(i for i, element in enumerate(machine.elements) if _is_device(element))}
        self.origin = np.full(len(self.elements), ADDED)
        self.partners: dict[int, int] = {}
        places, start = [], 0
        for i, element in enumerate(machine.elements):
            here = machine.survey.s[i]
            while start < len(self.elements) - 1 and s[start] < here - _SAME_PLACE:
                start += 1
            end = start
            while end < len(self.elements) and abs(s[end] - here) <= _SAME_PLACE:
                end += 1
            partner = self._partner(element, range(start, end), magnet=i in needed)
            if partner is None and i in needed:
                other = self.elements[max(start, end - 1) if end > start else start - 1]
                raise self.refusal(f"{_described(element)} is missing at s = {here:.4f} m; it has {_described(other)}")
            places.append(start if partner is None else partner)
            if partner is not None:
                self.origin[partner], start = machine.origin[i], min(partner + 1, len(self.elements) - 1)
                self.partners[i] = partner
        self.places: Indices = np.array(places)

    def _s(self) -> Array:
        """Where each element begins, and where the last ends."""
        return np.cumsum([0.0, *(element.Length for element in self.elements)])

    def _add_missing_places(self) -> None:
        """Insert the launch point and the lattice's thin apertures, if the file lacks them."""
        machine, s, missing = self._machine, self._s(), []
        for i, index in enumerate(machine.origin):
            if i in self.partners or index == ADDED:
                continue
            element, here = self._ideal[index], machine.survey.s[i]
            is_collimator = not element.Length and bool(_apertures(element))
            if not (is_collimator or 0 < index == machine.problem.launch):
                continue
            place = self.places[i] if here < s[-1] - _SAME_PLACE else len(self.elements)
            if abs(s[place] - here) > _SAME_PLACE:
                role = "an aperture" if is_collimator else "the launch point"
                raise self.refusal(f"no element begins at s = {here:.4f} m, where {element.FamName!r} is {role}")
            missing.append((i, place))
        for i, place in reversed(missing):
            element = machine.elements[i]
            self.elements.insert(place, at.Marker(element.FamName) if element.Length else clone(element))
            self.origin = np.insert(self.origin, place, machine.origin[i])
            self.places[self.places >= place] += 1
            self.places[i] = place
        with_partners = [*self.partners, *(i for i, _ in missing if not machine.elements[i].Length)]
        self.partners = {i: int(self.places[i]) for i in with_partners}

    def _check_added(self) -> None:
        for element, origin in zip(self.elements, self.origin, strict=True):
            if origin != ADDED:
                continue
            if abs(bend_angle(element)) > _SAME_ANGLE or _is_device(element):
                raise self.refusal(f"{_described(element)} is not in that lattice")
            if hasattr(element, "MaxOrder") and field_of(element).real[2:].any():
                self.remark("added", f"{_described(element)} is not in the problem's lattice, and is tracked.")

    def _take_bend_model(self) -> None:
        """pyAT's usual bend has another chromaticity than that of most other codes, at the same tunes."""
        models = {method: model for model, method in bends.PASS_METHODS.items()}
        for position, place in self.partners.items():
            element, method = self.elements[place], self._machine.elements[position].PassMethod
            if method == element.PassMethod or not {method, element.PassMethod} <= models.keys():
                continue
            theirs, ours, lost = models[element.PassMethod], models[method], Notices()
            bends.set_model(element, ours, lost)
            if lost.lines() or bends.skipped_terms(element).any():
                difference = f"its bends are {theirs}, and {ours} ones cannot hold the fields of {element.FamName!r}"
                raise self.refusal(difference, f'Set lattice.bends = "{theirs}"')
            self.remark("bends", f"its {theirs} bends are tracked as {ours} ones, like the problem's.")

    def _take_chamber(self) -> None:
        """An element without an aperture gets that of the ideal ring at its place."""
        machine, s = self._machine, self._s()
        positions = {place: position for position, place in self.partners.items()}
        middles = np.searchsorted(machine.survey.s, (s[:-1] + s[1:]) / 2) - 1
        chamber = {"EApertures": np.array(machine.problem.chamber)} if machine.problem.chamber else {}
        for place, element in enumerate(self.elements):
            position = positions.get(place, min(middles[place], len(machine.elements) - 1) if element.Length else None)
            ours = chamber if position is None else _apertures(machine.elements[position]) or chamber
            theirs = _apertures(element)
            if not theirs:
                vars(element).update({key: np.array(sizes) for key, sizes in ours.items()})
            elif theirs.keys() != ours.keys() or not all(np.allclose(theirs[key], ours[key]) for key in ours):
                self.remark("chamber", f"its own apertures hold, and that of {element.FamName!r} is not the problem's.")

    def _partner(self, element: at.Element, candidates: range, *, magnet: bool) -> int | None:
        alike = [
            j
            for j in candidates
            if abs(self.elements[j].Length - element.Length) <= _SAME_PLACE
            and abs(bend_angle(self.elements[j]) - bend_angle(element)) <= _SAME_ANGLE
            and (_kind(self.elements[j]) == _kind(element) or not magnet)
        ]
        named = [j for j in alike if self.elements[j].FamName.casefold() == element.FamName.casefold()]
        return next(iter(named or (alike if magnet else ())), None)


def _is_device(element: at.Element) -> bool:
    """Whether it has a field that is no sum of multipoles: a kick map, a wiggler, a solenoid or a matrix."""
    return not element.PassMethod.endswith(_WITHOUT_FIELD) and not hasattr(element, "MaxOrder")


def _kind(element: at.Element) -> str:
    return "magnet" if hasattr(element, "MaxOrder") else str(element.PassMethod)


def _apertures(element: at.Element) -> dict[str, Array]:
    return {key: getattr(element, key) for key in APERTURES if hasattr(element, key)}


def _described(element: at.Element) -> str:
    angle = f", {np.degrees(bend_angle(element)):.5g}°" if bend_angle(element) else ""
    return f"the {type(element).__name__} {element.FamName!r} ({element.Length:.6g} m{angle})"
