"""Bmad's slots as a row of pyAT elements.

pyAT has one element at each place. Where two overlap, the host is cut, and the guest acts through equal thin kicks in
the cuts. Each keeps its name, so both can be families. The multipoles of a wiggler or a solenoid act in the same way.
"""

from dataclasses import replace
from math import ceil, sqrt
from typing import NamedTuple

import at
import numpy as np

from ringmoga_lattices.elements import make, placement, slices
from ringmoga_lattices.elements.steps import FINE
from ringmoga_lattices.formats.bmad import vocabulary
from ringmoga_lattices.formats.bmad.build import Builder, Design
from ringmoga_lattices.formats.bmad.deck import Deck
from ringmoga_lattices.formats.bmad.methods import Face, Method
from ringmoga_lattices.formats.bmad.model import Element, Slot, pieces

_GAUSS = (0.5 - sqrt(3) / 6, 0.5 + sqrt(3) / 6)
"""The two points of Gauss's rule, whose weights are equal."""
_FEWEST_PAIRS = 3
"""Of kicks for a magnet. They hold the detuning that a sextupole gives by itself to 3 %."""
_MOST_PAIRS = 100
_APERTURES = ("RApertures", "EApertures")
_MOVES = ("x_offset", "y_offset", "z_offset", "x_pitch", "y_pitch")


class Part(NamedTuple):
    """The stretch of an element from `start` to `stop`, as fractions of its length; or a `share` of its kicks."""

    element: Element
    design: Design
    start: float
    stop: float
    share: float = 0.0
    method: Method = Method()

    @property
    def is_magnet(self) -> bool:
        return hasattr(self.design.kicks if self.share else self.design.body, "PolynomB")

    @property
    def reach(self) -> float:
        """The length in m of which a thin kick integrates the terms; 1 where the terms are the element's own."""
        return self.share * self.element.get("l") or 1.0

    def built(self) -> at.Element:
        part = _share_of(self.design.kicks, self.share) if self.share else self._stretch()
        if not placement.is_empty_space(part) and part.PassMethod != "CorrectorPass":
            self.design.alignment.apply(part, self.start, self.stop)
        return part

    def _stretch(self) -> at.Element:
        whole, share = self.design.body, self.stop - self.start
        part = whole.deepcopy()
        if share == 1:
            return part
        if isinstance(whole, at.M66):
            raise self.element.place.error(f"the map {self.element.name!r} cannot be cut. Superimpose elsewhere.")
        if isinstance(whole, at.Wiggler):
            part.Lw = whole.Length * share / max(round(whole.Length * share / whole.Lw), 1)
        for name in {"Length", "BendingAngle", "KickAngle", "Voltage"} & vars(whole).keys():
            setattr(part, name, getattr(whole, name) * share)
        if self.start > 0:
            slices.clear_faces(part, slices.ENTRANCE)
        if self.stop < 1:
            slices.clear_faces(part, slices.EXIT)
        return part


def lay_out(deck: Deck, energy: float) -> list[Part]:
    """The parts of the ring in order, at `energy` in eV."""
    circumference = sum(slot.length for slot in deck.slots)
    # All elements of one name are made alike, so that they stay one family.
    guests = {guest.element.name for slot in deck.slots for guest in slot.guests}
    known: dict[tuple[object, ...], Design] = {}
    designs: dict[Element, Design] = {}
    for element in dict.fromkeys(piece.element for piece in pieces(deck.slots)):
        key = (element.name, bool(element.lord), *element.values.items())
        if key not in known:
            design = Builder(element, deck, energy=energy, circumference=circumference).build()
            known[key] = _as_kicks(design) if element.name in guests and design.body.Length else design
        designs[element] = known[key]
    _notice_moved_overlaps(deck)
    return [part for slot in deck.slots for part in _parts(slot, designs)]


def _notice_moved_overlaps(deck: Deck) -> None:
    slip = "may find another orbit where an element with offsets or pitches overlaps another"
    for piece in pieces(slot for slot in deck.slots if slot.guests):
        if any(map(piece.element.get, _MOVES)):
            deck.notices.add(f"{vocabulary.SLIP} {slip}", piece.element.name, at=piece.element.place)


def _parts(slot: Slot, designs: dict[Element, Design]) -> list[Part]:
    """The host's stretches, and between them the kicks that fall into this slot."""
    kicks = []
    for piece in (slot, *slot.guests):
        places = _kick_places(designs[piece.element])
        for place in places:
            if piece.start <= place < piece.stop or place == piece.stop == 1:
                kick = Part(piece.element, designs[piece.element], place, place, 1 / len(places))
                kicks.append(((place - piece.start) / (piece.stop - piece.start), kick))
    parts, reached = [], slot.start
    for where, after in [*sorted(kicks, key=lambda pair: pair[0]), (1.0, None)]:
        stop = slot.stop if where == 1 else slot.start + where * (slot.stop - slot.start)
        if stop > reached:
            method = _method(slot, designs, reached, stop)
            parts.append(Part(slot.element, designs[slot.element], reached, stop, method=method))
        parts += [after] if after else []
        reached = stop
    return parts


def _method(slot: Slot, designs: dict[Element, Design], start: float, stop: float) -> Method:
    """How Bmad tracks the host between these fractions of its length."""
    method = designs[slot.element].method
    if start > 0:
        method = method._replace(entrance=Face())
    if stop < 1:
        method = method._replace(exit=Face())
    kinds = {piece.element.kind for piece in (slot, *slot.guests)} - vocabulary.PASSIVE - vocabulary.KICKERS
    if not (method.step and slot.length) or len(kinds) > 1:  # It integrates unlike fields by Runge and Kutta's method.
        return method._replace(step=0.0)
    step = abs(slot.length) / max(round(abs(slot.length) / method.step), 1)
    lead = step / 2 if method.lead else 0.0
    return method._replace(step=step, lead=lead + (start - slot.start) * abs(slot.element.get("l")))


def _kick_places(design: Design) -> list[float]:
    """As fractions of the element's length."""
    kicks, length = design.kicks, design.body.Length
    if kicks is None:
        return []
    if not hasattr(kicks, "PolynomB"):
        if any(hasattr(kicks, key) for key in _APERTURES):
            return [0.0, 1.0]
        return [*_GAUSS] if np.any(getattr(kicks, "KickAngle", 0.0)) else [0.0]  # at an edge, it cuts nothing
    if not length:
        return [0.0]
    gradient = abs(complex(kicks.PolynomB[1], kicks.PolynomA[1])) if kicks.MaxOrder else 0.0
    pairs = min(max(ceil(sqrt(gradient * abs(length)) / FINE.phase), _FEWEST_PAIRS), _MOST_PAIRS)
    places = [(pair + point) / pairs for pair in range(pairs) for point in _GAUSS]
    if isinstance(design.body, at.Wiggler):  # pyAT's wiggler has whole periods.
        periods = round(length / design.body.Lw)
        return [round(place * periods) / periods for place in places]
    return places


def _as_kicks(design: Design) -> Design:
    """The element as empty space, and its field as a thin element."""
    body, name = design.body, design.body.FamName
    if hasattr(body, "PolynomB"):
        normal, skew = (dict(enumerate(body.Length * terms)) for terms in (body.PolynomB, body.PolynomA))
        kicks = make.magnet(name, 0.0, normal, skew)
    elif isinstance(body, at.Corrector):
        kicks = make.corrector(name, 0.0, *body.KickAngle)
    else:
        kicks = at.Marker(name)
    space = at.Drift(name, body.Length)
    for part in (kicks, space):
        part.update({key: getattr(body, key) for key in _APERTURES if hasattr(body, key)})
    return replace(design, body=space, kicks=kicks, method=Method())


def _share_of(kicks: at.Element, share: float) -> at.Element:
    part = kicks.deepcopy()
    for name in {"PolynomA", "PolynomB", "KickAngle"} & vars(kicks).keys():
        vars(part)[name] = getattr(kicks, name) * share
    return part
