"""What setting attributes of a Bmad lattice does to its `PolynomB` terms, as polynomials."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ringmoga_lattices.elements.bends import uncut_positions
from ringmoga_lattices.elements.rolls import OWN_ROLL
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.bmad import vocabulary
from ringmoga_lattices.formats.bmad.controls import Target
from ringmoga_lattices.formats.bmad.interpreter import interpret
from ringmoga_lattices.formats.bmad.layout import lay_out
from ringmoga_lattices.formats.bmad.model import Element
from ringmoga_lattices.formats.bmad.polynomial import MAX_DEGREE, NotPolynomial, Polynomial
from ringmoga_lattices.ring import Ring

_HIGHEST_POLE = 21
"""Bmad's multipoles end with b21."""
_STRENGTHS = {field: strength for strength, field in vocabulary.FIELDS.items()}


class Knob(NamedTuple):
    targets: tuple[Target, ...]
    value: float
    """The lattice's own."""
    is_controller: bool


class Knobs:
    """The attributes of a lattice file that a program may vary."""

    def __init__(self, ring: Ring) -> None:
        """`ring` is the file's own line, at its own energy."""
        self._deck = interpret(ring.files[0], use=None, energy=None)
        self._parts = lay_out(self._deck, ring.lattice.energy)
        self._positions = uncut_positions(ring.lattice)
        self._set_upright = {element.FamName for element in ring.lattice if hasattr(element, OWN_ROLL)}

    def names_of(self, kind: str) -> set[str]:
        """The names of the ring's elements of one class."""
        return {part.element.name for part in self._parts if part.element.kind == kind}

    def find(self, name: str, attribute: str) -> Knob:
        """The attribute of all elements that `name` matches; it may be a variable of a group or an overlay."""
        deck, controls = self._deck, self._deck.controls
        try:
            elements = deck.select(name, deck.lines[deck.line].place)
        except InputError:
            elements = []
        if not elements:
            raise InputError(f"the line {deck.line!r} of {deck.path} has no element {name!r}. Correct the name.")
        targets = []
        for element in elements:
            variables = controls.variables.get(element)
            key = attribute if variables else vocabulary.attribute_name(element.kind, attribute)
            if variables and key not in variables:
                raise InputError(f"{element.name!r} has no variable {key!r}; it has {', '.join(variables)}.")
            if (element, key) in controls.overlaid:
                raise InputError(f"an overlay controls {element.name}[{key}]. Vary the overlay's variable instead.")
            targets.append((element, key))
        values = [_value(*target) for target in targets]
        return Knob(tuple(targets), max(values, key=abs), elements[0] in controls.variables)

    def response(self, knobs: Mapping[str, Knob]) -> dict[tuple[int, int], Polynomial]:
        """The change of `PolynomB[order]` by (position, order), in the named knobs' changes from their own values."""
        deck = self._deck
        values = {
            (element, key): Polynomial({(name,): 1.0}) + element.get(key)
            for name, knob in knobs.items()
            for element, key in knob.targets
        }
        try:
            effect = deck.controls.effect(values)
        except NotPolynomial:
            raise InputError(
                f"the formulas that {', '.join(knobs)} enter are not polynomials of degree {MAX_DEGREE} or less. "
                "Write them as such."
            ) from None
        moved: dict[Element, dict[int, Any]] = {}
        for (element, key), change in effect.items():
            if element not in deck.controls.variables and Polynomial.of(change).terms:
                if element.name in self._set_upright:
                    raise InputError(f"{element.name!r} is a rolled skew magnet. Write it as an upright normal one.")
                order, factor = _term(element, key)
                terms = moved.setdefault(element, {})
                terms[order] = Polynomial.of(change) * factor + terms.get(order, 0.0)
        return {
            (position, n): change * part.reach
            for part, positions in zip(self._parts, self._positions, strict=True)
            if part.is_magnet
            for n, change in moved.get(part.element.magnet, {}).items()
            for position in positions
        }


def _value(element: Element, key: str) -> float:
    if element.rigidity and _STRENGTHS.get(key, key) in vocabulary.FIELDS:
        return element.strength(_STRENGTHS.get(key, key)) * (element.rigidity if key in _STRENGTHS else 1)
    return element.get(key)


def _term(element: Element, key: str) -> tuple[int, float]:
    """The index in `PolynomB` that an attribute sets, and the factor from the one to the other."""
    kind, values = element.kind, element.values
    length = 0.0 if kind in vocabulary.THIN else element.get("l")
    poles = values.get("multipoles_on", True)
    unscaled = kind in vocabulary.UNSCALED - {"multipole"} or not values.get("scale_multipoles", True)
    orders = range(1, _HIGHEST_POLE + 1) if values.get("is_on", True) else ()
    for n in orders:
        if length and n in vocabulary.MAIN_TERMS.get(kind, ()) and _STRENGTHS.get(key, key) == f"k{n}":
            return n, 1 / math.factorial(n) / ((element.rigidity or 1) if key in _STRENGTHS else 1)
        if poles and kind == "multipole" and key == f"k{n}l" and not values.get(f"t{n}"):
            return n, 1 / math.factorial(n) / element.pole_unit
        if poles and unscaled and key == f"b{n}" and (key in values or kind not in vocabulary.KICKERS):
            return n, 1 / (length or 1) / element.pole_unit
    raise InputError(
        f"{element.name}[{key}] is not the normal multipole strength of a working magnet. "
        "Vary k1, k2, k3, k2l, k3l, an unscaled bn, or a controller of these."
    )
