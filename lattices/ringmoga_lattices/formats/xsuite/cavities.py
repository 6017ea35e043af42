"""Xsuite's cavities. They give voltage × sin(lag + phase − 2π frequency ζ / c), where ζ = −ct."""

from math import tau

import at
from scipy.constants import speed_of_light

from ringmoga_lattices.elements import cavities, make
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.optics.path_length import notice_frequency

_FOLLOWS_CLOCK = "absolute_time"
"""Xsuite's key. Our cavity has it too, until its place in the line is known."""


def cavity(card: Card, length: float, share: float, energy: float) -> at.Element:
    """With this `share` of the voltage. `lag_taper` and `phase_taper` are left out, like the loss that they follow."""
    phase = cavities.from_lag(card("lag") / 360 + card("phase") / tau)
    element = make.cavity(card.name, length, share * card("voltage"), card("frequency"), energy, phase)
    element.HarmNumber = round(card("harmonic"))
    if card(_FOLLOWS_CLOCK):
        setattr(element, _FOLLOWS_CLOCK, True)
    return element


def follow_clock(lattice: at.Lattice, notices: Notices) -> None:
    """The phase of a cavity in absolute time runs on while the beam comes from the start of the line."""
    s, is_any = 0.0, False
    for element in lattice:
        if vars(element).pop(_FOLLOWS_CLOCK, False):
            waves = element.Frequency * (s + element.Length / 2) / speed_of_light
            element.PhaseLag, is_any = cavities.phase(element) - tau * waves, True
        s += element.Length
    if is_any:
        notice_frequency(lattice, "xtrack", notices)
