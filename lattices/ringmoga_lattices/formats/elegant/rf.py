"""elegant's cavities. A particle that is late by the time t gains VOLT × sin(PHASE + 2π FREQ t)."""

from collections.abc import Sequence
from math import expm1, pi, radians, remainder, tau

import at

from ringmoga_lattices.elements import cavities, make
from ringmoga_lattices.formats.syntax.cards import Card, Definition
from ringmoga_lattices.notices import Notices

_DEFAULT_FREQUENCY = 500e6
_LINAC_FREQUENCY = 2856e6
"""The default of a TWLA."""
_SHARING = ("rfca", "rfcw")
"""Those that can share a clock. In the others PHASE_REFERENCE acts otherwise, and gets a notice."""


def build(card: Card, energy: float, notices: Notices) -> at.Element:
    """A cavity if the card states its voltage, and else a drift."""
    name, length = card.name, card("l")
    if card.kind == "rfmode":
        frequency, voltage = card("drive_frequency"), card("v_setpoint") * card("n_cavities", 1)
        if not (frequency and voltage):
            notices.add(
                "An RFMODE without a generator has only the voltage that the beam induces, which is left out", name
            )
            return make.drift(name, length)
        notices.add("An RFMODE with a generator counts as a cavity at its setpoints", name)
        angle = radians(card("phase_setpoint"))
    elif card.kind == "twla":
        if card("beta_wave", 1) != 1:
            notices.add("A TWLA whose wave is slower or faster than light counts as a drift, without voltage", name)
            return make.drift(name, length)
        notices.add("A TWLA counts as a cavity of the same voltage, without its focusing", name)
        decay = card("alpha") * length
        frequency = card("frequency", _LINAC_FREQUENCY)
        voltage = card("ez") * length * (-expm1(-decay) / decay if decay else 1.0)
        angle = card("phase") + tau * frequency * card("time_offset")
    else:
        frequency, voltage, angle = card("freq", _DEFAULT_FREQUENCY), card("volt"), radians(card("phase"))
        if card.kind in _SHARING:
            card.dismiss("phase_reference", "t_reference")
    return make.cavity(name, length, voltage, frequency, energy, remainder(pi - angle, tau))


def follow_clocks(lattice: at.Lattice, line: Sequence[Definition]) -> None:
    """Each cavity's PHASE is that at which the beam arrives, unless T_REFERENCE or PHASE_REFERENCE sets its clock."""
    speed, s = lattice.beta * at.constants.clight, lattice.get_s_pos(at.All)
    references: dict[float, float] = {}
    """The phase of the wave at the time zero, less PHASE."""
    for position, (cavity, definition) in enumerate(zip(lattice, line, strict=True)):
        if definition.kind not in _SHARING or not isinstance(cavity, at.RFCavity):
            continue
        card = Card(definition)
        omega, arrival = tau * cavity.Frequency, (s[position] + cavity.Length / 2) / speed
        start = -omega * (arrival if card("t_reference", -1) == -1 else card("t_reference"))
        if number := card("phase_reference"):
            start = references.setdefault(number, start)
        if late := omega * arrival + start:
            cavity.PhaseLag = remainder(cavities.phase(cavity) - late, tau)
