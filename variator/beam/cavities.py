"""The RF system of a problem as the cavities of a lattice, for other codes to track."""

from math import gcd, tau

import at
import numpy as np

from ringmoga_lattices.notices import listed
from variator.beam.rf import main_cavities
from variator.tracking.kernels.coordinates import PATH
from variator.tracking.six.ring import Rf

_NAME = "rf"
"""Of the cavity that a lattice without any gets."""
_LAGS = ("TimeLag", "PhaseLag")


def with_rf(lattice: at.Lattice, rf: Rf, *, for_pyat: bool) -> tuple[at.Lattice, tuple[str, ...]]:
    """A 4D copy of `lattice` whose cavities make this RF, and notices. If it has none, one is added at its end.

    `for_pyat`, the copy is made fit for pyAT's cavities, which follow a clock and not the reference particle.
    """
    lattice = lattice.deepcopy()
    frequency = rf.harmonic_number * lattice.revolution_frequency
    if for_pyat:
        frequency /= 1 + _lengthening(lattice)  # or the beam would run off momentum
    cavities = [element for element in lattice if isinstance(element, at.RFCavity)]
    main = main_cavities(lattice) or cavities
    elements = list(lattice)
    if not main:
        main = [at.RFCavity(_free_name(lattice), 0.0, 0.0, 0.0, 0, lattice.energy, PassMethod="IdentityPass")]
        elements += main
    _share_voltage(main, rf.rf_voltage / lattice.periodicity)
    for cavity in main:
        cavity.Frequency, cavity.HarmNumber = frequency, rf.harmonic_number
        if rf.momentum_compaction < 0:
            _use_other_slope(cavity, rf, for_pyat=for_pyat)

    notices: tuple[str, ...] = ()
    if others := [cavity for cavity in cavities if cavity not in main and cavity.Voltage]:
        names = listed(cavity.FamName for cavity in others)
        notices = (f"The problem has only the main RF, so these cavities are written without voltage: {names}.",)
        for cavity in others:
            cavity.Voltage = 0.0

    # pyAT takes one pass through its lattice for a turn, which must then hold a whole number of waves.
    periods = gcd(rf.harmonic_number, lattice.periodicity) if for_pyat else lattice.periodicity
    line = [element.deepcopy() for element in elements * (lattice.periodicity // periods)]
    kept = {key: value for key, value in lattice.attrs.items() if key in ("name", "energy", "particle", "beam_current")}
    made = at.Lattice(
        line, iterator=at.lattice.elem_generator, periodicity=periods, harmonic_number=rf.harmonic_number, **kept
    )
    return made, notices


def _share_voltage(cavities: list[at.RFCavity], voltage: float) -> None:
    """In the proportions that the cavities have. They are brought into phase, so that their voltages add."""
    shares = np.abs([cavity.Voltage for cavity in cavities])
    shares = shares / shares.sum() if shares.any() else np.full(len(cavities), 1 / len(cavities))
    in_phase = len({tuple(getattr(cavity, lag, 0.0) for lag in _LAGS) for cavity in cavities}) == 1
    for cavity, share in zip(cavities, shares.tolist(), strict=True):
        cavity.Voltage = share * voltage
        if not in_phase:
            cavity.update({lag: 0.0 for lag in _LAGS if hasattr(cavity, lag)})


def _use_other_slope(cavity: at.RFCavity, rf: Rf, *, for_pyat: bool) -> None:
    """For a negative momentum compaction. The other formats get no lag, but take a negative voltage.

    pyAT refuses that. Its search for the closed orbit begins where the usual slope would hold the beam, whatever the
    `TimeLag`. This `PhaseLag` puts the zero crossing of the other slope there, from which the search cannot stray.
    """
    if for_pyat:
        cavity.TimeLag, cavity.PhaseLag = 0.0, tau * rf.synchronous_phase
    else:
        cavity.Voltage *= -1


def _lengthening(lattice: at.Lattice) -> float:
    """By what share the closed orbit is longer than the lattice, as it is in a ring with errors."""
    path = lattice.track(lattice.find_orbit4()[0], refpts=at.End)[0][PATH].item()
    return float(np.nan_to_num(path) * lattice.periodicity / lattice.circumference)


def _free_name(lattice: at.Lattice) -> str:
    taken, name = {element.FamName.casefold() for element in lattice}, _NAME
    while name in taken:
        name += "_"
    return name
