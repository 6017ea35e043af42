"""Magnets that follow the beam's energy around the ring, brought back to their design.

Where a beam radiates, its momentum is a sawtooth: it falls in each bend, and jumps in each cavity. pyAT's `tapering`
and MATLAB's `attapering` put that momentum into `FieldScaling`. Until 2023, pyAT scaled the polynomials instead, and
gave a bend the extra field as `PolynomB[0]`. Errors of the field use the same attributes, and a tapered ring may be
saved without its radiation. So tapering is known by its shape, and what departs from that shape stays as an error.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from math import tau

import at
import numpy as np
from at.constants import Cgamma
from numpy.typing import NDArray

from ringmoga_lattices.notices import Notices

Array = NDArray[np.float64]
Group = NDArray[np.intp]

UNTAPERED = "The tapering of the magnets is taken out, since it follows an energy loss that is left out"
_CURE = "Save the ring before it is tapered"
_MOST_SCATTER = 0.6
"""Of the scalings around the sawtooth, as a share of the sawtooth's own. Two steps for a tooth have 0.5."""
_TOLERANCE = 0.05
"""The share of the loss in the line by which a tapered magnet may miss our sawtooth, which is of first order."""
_MOST_OFFSET = 0.25
"""As a share of that loss. If the bends' mean momentum is farther off, the RF frequency was not the ring's own."""
_RECOVERED = 0.01
"""As a share of that loss: by about so much the momentum moves between pyAT's passes over bends and other magnets."""
_JUMPS = (at.RFCavity, at.Wiggler, at.EnergyLoss, at.SimpleRadiation)
"""Elements that change the momentum by an amount that is fitted."""


def untaper(elements: list[at.Element], energy: float, notices: Notices, *, radiated: bool) -> None:
    """In place. `energy`, in eV, is that at which the ring was saved."""
    scaled = [element.FamName for element in elements if getattr(element, "FieldScaling", 1) != 1]
    if not (scaled or any(map(_extra_field, elements))):
        return
    start = next((index for index, element in enumerate(elements) if isinstance(element, _JUMPS)), 0)
    sawtooth = _Sawtooth(elements[start:] + elements[:start], energy)
    if not _undo_field_scaling(sawtooth, notices) and scaled and radiated:
        notices.add("FieldScaling does not follow the energy lost, so it is no tapering and stays", *scaled)
    _undo_polynomials(sawtooth, notices)


class _Sawtooth:
    """The momentum in the middle of each element, but for an offset in each tooth, which runs from jump to jump."""

    def __init__(self, elements: list[at.Element], energy: float) -> None:
        self.elements = elements
        # Sands, SLAC-121, section 4.1: a bend takes the share Cγ E³ θ² / (2π L) of the energy.
        losses = Cgamma * energy**3 / tau * np.array([_curvature(e) ** 2 * e.Length for e in elements])
        self.fall = losses / 2 - np.cumsum(losses)
        self.loss = float(losses.sum())
        self.tolerance = _TOLERANCE * self.loss
        self.is_bend = losses > 0
        self.teeth = _groups(np.cumsum([isinstance(element, _JUMPS) for element in elements]).tolist())

    def is_in(self, offsets: Array) -> bool:
        """Whether the bends' fields, which are too high by these shares, follow it."""
        return _follows(offsets, self.fall, [tooth[self.is_bend[tooth]] for tooth in self.teeth])

    def fitted(self, offsets: Array, known: NDArray[np.bool_]) -> Array:
        """The momentum, from the `offsets` of a tooth's bends or else its other `known` ones; NaN without any."""
        momentum = np.full(len(offsets), np.nan)
        for tooth in self.teeth:
            sample = tooth[(self.is_bend if self.is_bend[tooth].any() else known)[tooth]]
            if sample.size:
                momentum[tooth] = self.fall[tooth] + np.median((offsets - self.fall)[sample])
        return momentum

    def errors(self, offsets: Array, momentum: Array) -> Array:
        """What is left of the offsets. Magnets on one supply share an offset, which is the momentum at one of them."""
        errors = (1 + offsets) / (1 + momentum) - 1
        for supply in _groups(offsets.tolist()):
            if errors[supply].min() < self.tolerance and errors[supply].max() > -self.tolerance:
                errors[supply] = 0.0
        return errors


def _undo_field_scaling(sawtooth: _Sawtooth, notices: Notices) -> bool:
    """Tells whether it held a tapering."""
    offsets = np.array([getattr(element, "FieldScaling", 1.0) - 1.0 for element in sawtooth.elements])
    if not sawtooth.is_in(offsets):
        return False
    notices.add(UNTAPERED)
    momentum = sawtooth.fitted(offsets, offsets != 0)
    if (others := (offsets != 0) & ~sawtooth.is_bend).any():
        # They are tapered in a second pass, after scaling the bends has moved the momentum by up to its own mean.
        moved = np.median((offsets - momentum)[others])
        if abs(moved) < abs(momentum[sawtooth.is_bend].mean()) + sawtooth.tolerance:
            momentum[others] += moved
    errors = sawtooth.errors(offsets, momentum)
    for element, offset, error in zip(sawtooth.elements, offsets, errors.tolist(), strict=True):
        vars(element).pop("FieldScaling", None)
        if offset and error:
            element.FieldScaling = 1 + error
            notices.add("FieldScaling beyond the tapering stays, as an error of the field", element.FamName)
    return True


def _undo_polynomials(sawtooth: _Sawtooth, notices: Notices) -> None:
    offsets = np.array([_extra_field(element) for element in sawtooth.elements])
    if not sawtooth.is_in(offsets):
        return
    momentum = sawtooth.fitted(offsets, sawtooth.is_bend)
    if abs(momentum[sawtooth.is_bend].mean()) > _MOST_OFFSET * sawtooth.loss:
        # The second pass has then scaled the other magnets by more than the bends show.
        notices.add(f"The ring was tapered off momentum, in its polynomials, and that tapering stays. {_CURE}")
        return
    notices.add(UNTAPERED)
    errors = sawtooth.errors(offsets, momentum)
    # Between two cavities there may be magnets and no bend.
    known = np.flatnonzero(np.isfinite(momentum))
    momentum = np.interp(np.arange(len(momentum)), known, momentum[known], period=len(momentum))
    _undo_multipoles(sawtooth, momentum, notices)
    for element, offset, error in zip(sawtooth.elements, offsets, errors, strict=True):
        if offset:
            element.PolynomB[0] = error * _curvature(element)


def _undo_multipoles(sawtooth: _Sawtooth, momentum: Array, notices: Notices) -> None:
    """The design is not in the file. Magnets of one name show whether they were scaled, and are made equal again."""
    places = [index for index, element in enumerate(sawtooth.elements) if _main_term(element)]
    magnets, momentum = [sawtooth.elements[index] for index in places], momentum[places]
    terms = np.array([_main_term(magnet) for magnet in magnets])
    families = _groups((magnet.FamName, magnet.Length, _main_term(magnet) > 0) for magnet in magnets)
    sizes = np.log(np.abs(terms))
    if not _follows(sizes, momentum, families):
        if magnets and not _scatter(sizes, families) < _MOST_SCATTER * _scatter(momentum, families):
            notices.add(f"Any tapering of gradients and multipoles stays, since no family shows it. {_CURE}")
        return
    notices.add(f"Gradients and multipoles are recovered to about {_RECOVERED * sawtooth.loss:.0e} of their strength")
    designs = terms / (1 + momentum)
    for family in families:
        common = np.median(designs[family])
        designs[family[np.abs(designs[family] / common - 1) < sawtooth.tolerance]] = common
    for magnet, factor in zip(magnets, designs / terms, strict=True):
        magnet.PolynomB *= factor
        magnet.PolynomA *= factor


def _follows(values: Array, model: Array, groups: list[Group]) -> bool:
    """Whether the values are the model plus a constant in each group. Medians let some of them have errors."""
    return _scatter(values - model, groups) < _MOST_SCATTER * _scatter(model, groups)


def _scatter(values: Array, groups: list[Group]) -> float:
    """The median distance of a value from the median of its group."""
    distances = [np.abs(values[group] - np.median(values[group])) for group in groups if len(group) > 1]
    return float(np.median(np.concatenate(distances))) if distances else 0.0


def _groups(keys: Iterable[Hashable]) -> list[Group]:
    """The positions that have each key."""
    positions = defaultdict(list)
    for position, key in enumerate(keys):
        positions[key].append(position)
    return [np.array(group) for group in positions.values()]


def _curvature(element: at.Element) -> float:
    """Of a thick bend, in 1/m."""
    return float(element.BendingAngle / element.Length) if isinstance(element, at.Dipole) and element.Length else 0.0


def _extra_field(element: at.Element) -> float:
    """A bend's dipole term, as a share of the field that its angle needs."""
    curvature = _curvature(element)
    return float(element.PolynomB[0] / curvature) if curvature else 0.0


def _main_term(element: at.Element) -> float:
    """The lowest normal term of a thick magnet above the dipole."""
    terms = element.PolynomB[1:] if isinstance(element, at.Multipole) else ()
    return float(next((term for term in terms if term), 0.0))
