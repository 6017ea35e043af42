"""The lifetime from tracking: Touschek's, beside that of the linear RF bucket, and those of the gas."""

from dataclasses import KW_ONLY, dataclass

import at
import numpy as np

from ringmoga_lattices.optics.period import one_period
from variator.analysis.apertures import Aperture
from variator.analysis.losses import KickSampling, LossRates, track_ladders
from variator.analysis.momentum import MomentumAperture, aperture_at, loss_turns
from variator.analysis.points import choose_points
from variator.analysis.survival import dynamic_aperture
from variator.arrays import Array
from variator.beam.bunch import Beam
from variator.beam.gas import Gas
from variator.beam.touschek import Scattering, hours
from variator.displayable import Displayable
from variator.tracking.constants import ELECTRON_ENERGY
from variator.tracking.schemes import EXACT, Scheme
from variator.tracking.six.first_loss import Progress
from variator.tracking.six.ring import SixRing

USUAL_KICKS = KickSampling(classes=48, halvings=3, margin=5)
"""On `sls12` with errors, these come within about 1 % of a full raster of kicks."""
FEWER_KICKS = KickSampling(classes=18, halvings=3, margin=3, spacing=0.1)
"""For a search and for `errors.quick`: within about 6 %, in about half the time."""
_GAS_RAYS = 13
"""Of the dynamic aperture that elastic scattering is held against, where no problem says how to sample it."""
GAS_PLACES = 257
"""At which β is taken for elastic scattering. A prime, so that they fall differently in each cell."""
_HALF = 500
"""Progress is counted in so many steps for each half of the work: fine enough for any bar."""


@dataclass(frozen=True, repr=False)
class Lifetime(Displayable):
    """The lifetime and its parts, in hours. The plot shows the momentum aperture."""

    reference: float
    """Touschek's, with the acceptance of the linear bucket everywhere."""
    tracked: float
    """Touschek's, from the tracked kicks that are lost, each counted by its rate."""
    aperture: MomentumAperture
    """The first losses, for a plot."""
    scheme: Scheme = EXACT
    """The scheme that tracked. A ring that differs only by its errors can be given the same."""
    _: KW_ONLY
    elastic: float | None = None
    """Of scattering on the gas beyond the dynamic aperture; None without a pressure."""
    inelastic: float | None = None
    """Of bremsstrahlung on the gas, from the same tracked kicks; None without a pressure."""

    @property
    def _in_repr(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("tracked", "reference", *(() if self.elastic is None else ("elastic", "inelastic", "total")))

    @property
    def total(self) -> float:
        """Of all parts together: the lifetime of every page and objective."""
        if self.elastic is None or self.inelastic is None:
            return self.tracked
        parts = self.tracked, self.elastic, self.inelastic
        return hours(sum(1 / (3600 * part) for part in parts)) if min(parts) else 0.0


def lifetime(
    lattice: at.Lattice,
    beam: Beam,
    *,
    points: int | None = None,
    exact: bool = False,
    scheme: Scheme | None = None,
    progress: Progress | None = None,
) -> Lifetime:
    """The lifetime of a 4D `lattice` with its chamber on it, by the `exact` 6D model or the fast one.

    `points` are those of the momentum aperture, and leave the lifetime as it is. With the `scheme` of an earlier
    result, no fast model is chosen and checked. Raises `OpticsError` if there is no stable closed orbit.
    """
    ring = SixRing(one_period(lattice), beam, scheme=EXACT if exact else scheme)
    aperture = dynamic_aperture(lattice, rays=_GAS_RAYS) if beam.gas else None
    return lifetime_of(ring, beam, dynamic=aperture, points=points, progress=progress)


def lifetime_of(
    ring: SixRing,
    beam: Beam,
    sampling: KickSampling = USUAL_KICKS,
    dynamic: Aperture | None = None,
    *,
    points: int | None = None,
    progress: Progress | None = None,
) -> Lifetime:
    """Of a `ring` that is already built. Only the gas needs its `dynamic` aperture."""
    aperture = aperture_at(ring, choose_points(ring, points), progress=_half(progress, 0))
    rates = tracked_rates(ring, beam, sampling, dynamic, _half(progress, 1))
    gas = {"elastic": hours(rates.elastic), "inelastic": hours(rates.inelastic)} if beam.gas else {}
    return Lifetime(reference_lifetime(ring, beam), hours(rates.touschek), aperture, ring.scheme, **gas)


def reference_lifetime(ring: SixRing, beam: Beam) -> float:
    """In hours: Touschek's, if just the kicks beyond the linear bucket were lost."""
    return Scattering(ring.period, ring.motion, beam).lifetime(np.zeros(1), np.full((1, 2), beam.rf_acceptance))


def tracked_rates(
    ring: SixRing,
    beam: Beam,
    sampling: KickSampling = USUAL_KICKS,
    dynamic: Aperture | None = None,
    progress: Progress | None = None,
) -> LossRates:
    """Only the gas needs the `dynamic` aperture."""
    scattering = Scattering(ring.period, ring.motion, beam, spacing=sampling.spacing)
    rates = track_ladders(ring, scattering, sampling, loss_turns(beam), progress).rates(beam.gas)
    if beam.gas is None:
        return rates
    assert dynamic is not None
    return rates._replace(elastic=elastic_rate(ring, beam.gas, dynamic, ring.motion.evenly(GAS_PLACES).beta))


def elastic_rate(ring: SixRing, gas: Gas, dynamic: Aperture, beta: Array) -> float:
    """In 1/s, for the `dynamic` aperture at the start of the `ring`, and `beta` at evenly spaced places along it."""
    x, y = (dynamic.directions * dynamic.dynamic[:, None]).T
    normal = np.linalg.solve(ring.modes, [x, 0 * x, y, 0 * y])
    edge = np.column_stack([np.copysign(np.hypot(*normal[:2]), x), np.hypot(*normal[2:])])
    return gas.elastic_rate(edge, beta, ring.period.energy / ELECTRON_ENERGY)


def _half(progress: Progress | None, earlier: int) -> Progress | None:
    """Reports one of two tasks of about the same length as half of all the work, after so many `earlier` ones."""
    if progress is None:
        return None
    return lambda done, total: progress(earlier * _HALF + _HALF * done // total, 2 * _HALF)
