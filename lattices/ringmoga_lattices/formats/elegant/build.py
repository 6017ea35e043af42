"""pyAT elements from elegant's definitions."""

from math import ceil, cos, sqrt
from pathlib import Path

import at
from at.constants import clight

from ringmoga_lattices.checks import SWITCHED_OFF
from ringmoga_lattices.elements import make, placement
from ringmoga_lattices.elements.steps import KICKS_PER_STEP, set_steps, shorten_steps
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.elegant import apertures, kickmaps, magnets, matrices, rf, vocabulary
from ringmoga_lattices.formats.elegant.deck import Deck
from ringmoga_lattices.formats.elegant.devices import Devices
from ringmoga_lattices.formats.elegant.faces import Faces
from ringmoga_lattices.formats.syntax.cards import Card

_MOST_SINGLE_STEPS = 10
"""In a bend or a MULT elegant makes a step of each kick. So many are kept, and more would add nothing."""
_COARSE_STEP = 0.25
"""In rad of betatron phase. Such steps move the tunes of a small ring by 0.01."""
_ABOUT_CENTRE = 2
"""A MALIGN_METHOD."""


class Builder:
    def __init__(self, deck: Deck, energy: float) -> None:
        self._deck, self._notices, self._energy = deck, deck.notices, energy
        self._rigidity = energy / clight
        self.tables: dict[tuple[Path, str], kickmaps.Table] = {}
        """The kick maps that were read, by file and type of element."""
        self.devices = Devices(deck, energy)

    def build(self, card: Card, faces: Faces) -> at.Element:
        name, kind, length = card.name, card.kind, card("l")
        if kind in vocabulary.LONGITUDINAL:
            self._notices.add(SWITCHED_OFF)
        elif kind in vocabulary.UNMODELLED:
            self._notices.add(f"{kind.upper()} is not modelled, and counts as a drift", name)
        elif kind in vocabulary.UNSTATED_RF:
            self._notices.add(f"{kind.upper()} states no voltage, and counts as a drift", name)
        if kind in vocabulary.PASSIVE | vocabulary.LONGITUDINAL | vocabulary.UNMODELLED | vocabulary.UNSTATED_RF:
            return make.drift(name, length)
        if kind in ("moni", "hmon", "vmon"):
            return make.monitor(name, length)
        with card.building():
            element = self._element(card, faces)
        if not placement.is_empty_space(element) and kind != "rotate":
            _misalign(element, card)
        if kind in ("quad", "sext", "octu", "sben", "rben", "sole") and card("order") == 1:
            self._notices.add("ORDER=1 is ignored: magnets act to all orders, and on the chromaticity", name)
        self._set_steps(element, card)
        if kind not in vocabulary.SUMMARISED:
            card.report(vocabulary.HARMLESS, self._notices)
        return element

    def _element(self, card: Card, faces: Faces) -> at.Element:
        name, kind, length = card.name, card.kind, card("l")
        if kind in ("drif", "edrift"):
            return make.drift(name, length)
        if kind in vocabulary.ORDERS:
            return magnets.straight(card, self._rigidity, self._notices)
        if kind in vocabulary.BENDS:
            return magnets.bend(card, faces, self._notices)
        if kind == "mult":
            return magnets.multipole(card, self._rigidity)
        if kind in vocabulary.KICKERS:
            return _kicker(card)
        if kind in vocabulary.APERTURES:
            return apertures.build(card, self._notices)
        if kind in vocabulary.KICK_MAPS:
            return self.devices.with_radiation(kickmaps.build(card, self._table(card), self._energy), card)
        if kind in vocabulary.CAVITIES:
            return rf.build(card, self._energy, self._notices)
        if kind == "sole":
            return make.solenoid(name, length, -card("b") / self._rigidity or card("ks"))
        if kind == "ematrix":
            return matrices.build(card, self._notices)
        if kind in vocabulary.WIGGLERS:
            return self.devices.wiggler(card)
        if kind in ("rotate", "malign"):
            every_turn = card("on_pass", -1) == -1
            # What acts on one turn only is no part of the ring.
            return make.rotation(name, card("tilt") if kind == "rotate" and every_turn else 0.0)
        cause = "which is not supported. Replace it" if kind in vocabulary.TYPES else "which elegant lacks. Correct it"
        raise card.place.error(f"{name} is of the type {kind.upper():.40}, {cause}.")

    def _set_steps(self, element: at.Element, card: Card) -> None:
        kicks = card("n_kicks")
        steps = ceil(kicks / KICKS_PER_STEP)
        if card.kind in vocabulary.BENDS or card.kind == "mult":
            steps = max(steps, min(int(kicks), _MOST_SINGLE_STEPS))
        set_steps(element, steps or card("n_slices"))
        is_one_step = card.kind == "kquad" and not (steps or card("n_slices"))
        if is_one_step and abs(element.Length) * sqrt(abs(getattr(element, "K", 0.0))) > _COARSE_STEP:
            cause = (
                "Without N_SLICES, elegant tracks a KQUAD in one step, with other tunes than twiss_output's and ours"
            )
            self._notices.add(cause, card.name)
        if card.name not in self._deck.remarks:  # an export keeps the steps of the ring that it was written from
            shorten_steps(element, self._notices)

    def _table(self, card: Card) -> kickmaps.Table:
        if not card.get("input_file"):
            raise card.place.error(f"the kick map {card.name} has no INPUT_FILE. Give it one.")
        key = self._deck.locate(card.get("input_file"), card.place), card.kind
        if key not in self.tables:
            try:
                self.tables[key] = kickmaps.read_table(*key)
            except InputError as error:
                cure = f"To leave the kick map out, make {card.name} a DRIF."
                raise card.place.error(f"{error} {cure}") from None
        return self.tables[key]


def _misalign(element: at.Element, card: Card) -> None:
    placement.misalign(element, x=card("dx"), y=card("dy"), tilt=card("tilt"))
    if isinstance(element, at.Dipole) and card("dx"):
        # A bend is shifted as a whole, along the x of its entrance or else of its centre.
        turned = element.BendingAngle / 2 if card("malign_method") == _ABOUT_CENTRE else 0.0
        element.T1[0] *= cos(turned)
        element.T2[0] *= cos(element.BendingAngle - turned)


def _kicker(card: Card) -> at.Element:
    if card.kind in ("kicker", "ekicker"):
        kicks = card("hkick") * card("hcalibration", 1), card("vkick") * card("vcalibration", 1)
    else:
        kick = card("kick") * card("calibration", 1)
        kicks = (kick, 0.0) if card.kind.endswith("hkick") else (0.0, kick)
    return make.corrector(card.name, card("l"), *kicks)
