"""elegant's wigglers, and the field with which a kick map radiates."""

from cmath import exp, phase
from math import pi, tau
from pathlib import Path

import at
import numpy as np
from at.constants import clight, e_mass

from ringmoga_lattices.elements import make, wigglers
from ringmoga_lattices.elements.wigglers import Sinusoid
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.elegant import kickmaps
from ringmoga_lattices.formats.elegant.deck import Deck
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.optics.linear import Array


class Devices:
    """Builds them at `energy` in eV."""

    def __init__(self, deck: Deck, energy: float) -> None:
        self._deck, self._notices, self._energy = deck, deck.notices, energy
        self.files: list[Path] = []
        """The tables of harmonics that were read."""

    def wiggler(self, card: Card) -> at.Element:
        return {"wiggler": self._planar, "cwiggler": self._canonical, "gfwiggler": self._apple}[card.kind](card)

    def with_radiation(self, kick_map: at.Element, card: Card) -> at.Element:
        """As in `twiss_output`, a UKICKMAP radiates as a planar sinusoid, whatever its SYNCH_RAD."""
        is_on = card("field_factor", 1) if card.kind == "ukickmap" else card("factor", 1)
        strength = card("kref") * is_on or card("kactual")
        if strength and card("periods") >= 1 and card("l"):
            period = card("l") / card("periods")
            return wigglers.state(kick_map, Sinusoid(_peak_field(strength, period), period=period))
        if is_on:
            self._notices.add("Kick maps do not radiate, unless a UKICKMAP has PERIODS and KREF or KACTUAL", card.name)
        return kick_map

    def _planar(self, card: Card) -> at.Element:
        """A WIGGLER, from the first of K, B and RADIUS that is given."""
        length, poles, radius = card("l"), int(card("poles")), card("radius")
        period = 2 * length / poles if poles > 0 else 0.0
        peak = card("b") or (self._energy / clight / radius if radius else 0.0)
        if card("k"):
            peak = _peak_field(card("k"), period) if period else 0.0
            if length and not period:
                self._notices.add("A WIGGLER with K and without POLES neither focuses nor radiates", card.name)
        field = Sinusoid(peak, period=period, half_end_poles=poles > 1 and poles % 2 == 1)
        if not card("focusing", 1):
            return wigglers.state(make.drift(card.name, length), field)
        return make.mean_wiggler(card.name, length, field, self._energy, self._notices)

    def _canonical(self, card: Card) -> at.Element:
        """A CWIGGLER. As in `twiss_output`, harmonics count as the sinusoid whose peak is their sum."""
        length, periods, helical, vertical = card("l"), card("periods"), card("helical"), card("vertical")
        shares = [float(bool(helical or not vertical)), float(bool(helical or vertical))]
        tables = [card.get("by_file"), card.get("bx_file")]
        if any(tables) and not card("sinusoidal"):
            self._notices.add("A CWIGGLER with harmonics counts as the sinusoid of the same peak field", card.name)
            shares = [self._columns(card, name, "Cmn")[0].sum() if name else 0.0 for name in tables]
        by, bx = ((card(key) or card("b_max")) * share for key, share in zip(("by_max", "bx_max"), shares, strict=True))
        if periods >= 1 and not bx:
            return make.wiggler(card.name, length, length / periods, by)
        field = Sinusoid(by, bx, length / periods if periods >= 1 else 0.0)
        return make.mean_wiggler(card.name, length, field, self._energy, self._notices)

    def _apple(self, card: Card) -> at.Element:
        """A GFWIGGLER. Each of its four rows of magnets gives a quarter of the field, with a phase of its own."""
        drift = make.drift(card.name, card("l"))
        if not (card.get("input_file") and card("periods") >= 1 and card("l")):
            self._notices.add("A GFWIGGLER without INPUT_FILE or PERIODS is a drift, and does not radiate", card.name)
            return drift
        self._notices.add("A GFWIGGLER radiates, but its focusing is not modelled: it counts as a drift", card.name)
        period = card("l") / card("periods")
        shares, *numbers = self._columns(card, card.get("input_file"), "Cmn", "KxOverKw", "KyOverKw")
        kx, ky = tau / period * np.array(numbers)
        peaks = card("b_max") / 4 * shares * np.exp(-ky * card("d_gap") / 2)
        rows = np.array([exp(1j * card(f"phase_{row}")) for row in "1234"])
        by = peaks.sum() * rows.sum()
        bx = (peaks * np.tan(kx * card("x0")) * kx / ky).sum() * (rows @ [1, -1, 1, -1])
        return wigglers.state(drift, Sinusoid(abs(by), abs(bx), period, phase(bx) - phase(by) if bx else pi / 2))

    def _columns(self, card: Card, file: str, *names: str) -> list[Array]:
        path = self._deck.locate(file, card.place)
        try:
            columns = kickmaps.read_columns(path, dict.fromkeys(names))
        except InputError as error:
            raise card.place.error(f"{error} To leave the wiggler out, make {card.name} a DRIF.") from None
        self.files.append(path)
        return columns


def _peak_field(strength: float, period: float) -> float:
    """In T, from the undulator parameter K = e B λ / (2π m c)."""
    return float(tau * strength * e_mass / (clight * period))
