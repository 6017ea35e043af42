"""How xtrack integrates the body of a magnet: along which paths, and with how many kicks."""

from math import ceil, sqrt, tau

from ringmoga_lattices.elements.steps import FINE
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.formats.xsuite.fields import Field
from ringmoga_lattices.formats.xsuite.vocabulary import BENDS, MULTIPOLES, choice
from ringmoga_lattices.notices import Notices

_TURN_A_KICK = 0.5e-3
"""The share of a turn for which a bend gets one kick, unless it states their number."""
_MANY_KICKS = 100
"""With more, the integral of a sextupole term has converged."""
_KICKS_A_STEP = {"yoshida-4": 3, "yoshida-6": 7, "yoshida-8": 15}
_SIXTH_ORDER_PHASE = 0.35
"""In rad of betatron phase. A step of Yoshida's sixth order that is this long moves a tune by about 4e-6."""


class Integration:
    def __init__(self, card: Card, field: Field, notices: Notices) -> None:
        model, integrator = choice(card, "model"), choice(card, "integrator")
        is_bend = card.kind in BENDS or card.kind == "Magnet"
        self.has_exact_drifts = model not in ("adaptive", "mat-kick-mat", "drift-kick-drift-expanded")
        if model == "adaptive":
            model = "rot-kick-rot" if is_bend else "mat-kick-mat" if card.kind == "Quadrupole" else "drift-kick-drift"
        if integrator == "adaptive":
            integrator = "yoshida-6" if is_bend else "uniform"
        # A multipole's angle is always a kick, whatever its model.
        self.in_arcs = card.kind not in MULTIPOLES and not model.startswith(("mat", "drift"))
        self._integrator, self._stated = integrator, card("num_multipole_kicks")
        self._angle = 0.0 if card.kind in MULTIPOLES else field.angle

        focusing = abs(field.skew.get(1, 0.0))
        if not model.startswith("mat") or field.keys.get(1) != "k1":
            focusing += abs(field.normal.get(1, 0.0))
        if card.kind in MULTIPOLES or model.startswith("drift"):
            focusing += field.curvature**2
        self._phase = abs(field.length) * sqrt(focusing)
        self._name, self._notices = card.name, notices

    def kicks(self, share: float) -> tuple[float, ...]:
        """The places of the kicks in a slice of this share, as `Part.kicks` has them."""
        count = ceil(self._stated * share) or int(abs(self._angle) * share / tau / _TURN_A_KICK)
        count = max(count, 1)
        is_yoshida = self._integrator.startswith("yoshida")
        if count > _MANY_KICKS:
            return ()
        if is_yoshida:
            count = ceil(count / _KICKS_A_STEP[self._integrator])
        longest = _SIXTH_ORDER_PHASE if is_yoshida and self._integrator != "yoshida-4" else FINE.phase
        if self._phase * share / count > longest:
            self._notices.add(
                "Xsuite's tunes may differ from ours, which have converged, since it focuses with few kicks. "
                "Raise num_multipole_kicks",
                self._name,
            )
        if is_yoshida:
            return ()
        if self._integrator == "teapot" and count > 1:
            return tuple(1 / (2 * count + 2) + kick * count / (count**2 - 1) for kick in range(count))
        return tuple((kick + 0.5) / count for kick in range(count))
