"""The area and the lifetime of one ring. Every page, table and study takes them from here."""

from contextlib import suppress
from dataclasses import dataclass, replace

from variator.analysis import apertures
from variator.analysis.apertures import FINE, Aperture, Fan, Ladder
from variator.analysis.lifetimes import USUAL_KICKS, Lifetime, lifetime_of, tracked_rates
from variator.analysis.losses import KickSampling
from variator.analysis.six_apertures import surviving_lengths
from variator.evaluation.model import Model, SixSettings
from variator.evaluation.stored import StoredBeam
from variator.tracking.schemes import Scheme
from variator.tracking.tracker import OpticsError, Tracker


@dataclass(frozen=True)
class Merit:
    """The aperture and the lifetime of one ring."""

    aperture: Aperture | None
    """On momentum, by survival alone. None without a stable orbit."""
    hours: float | None
    """None without a beam."""

    @property
    def area(self) -> float:
        return self.aperture.area if self.aperture else 0.0


@dataclass(frozen=True)
class AreaSampling:
    """How a dynamic aperture is tracked: by survival alone, so that the tunes clip nothing."""

    fan: Fan
    turns: int
    reach: float
    """How far out particles are launched, in linear apertures."""
    ladder: Ladder = FINE
    delta: float = 0.0
    scheme: Scheme | None = None
    """Of 4D tracking; the ring's own if not given."""
    settings_6d: SixSettings | None = None
    """None for tracking in 4D."""

    def __str__(self) -> str:
        return f"{self.fan.rays} rays and {self.turns} turns" + (" in 6D" if self.settings_6d else "")

    def aperture(self, ring: Model, *, ray: int | None = None) -> Aperture:
        """Of the whole fan, or of one `ray`. Raises `OpticsError` without a stable orbit."""
        if (self, ray) not in ring.measured:
            ring.measured[self, ray] = self._track(ring.in_4d(self.scheme or ring.scheme), ring, ray)
        return ring.measured[self, ray]

    def of_tracker(self, tracker: Tracker) -> Aperture:
        """For a 4D study that changes a tracker itself."""
        return self._track(tracker, None, None)

    def _track(self, tracker: Tracker, ring: Model | None, ray: int | None) -> Aperture:
        optics = tracker.optics(self.delta)
        rays = apertures.linear_aperture(tracker, optics, self.fan)
        if ray is not None:
            rays = replace(rays, directions=rays.directions[[ray]], linear=rays.linear[[ray]], dynamic=rays.dynamic[:1])
        if not rays.linear.min() > 0:
            return rays
        if ring and self.settings_6d:
            return self.in_6d(ring, rays)
        return apertures.track_rays(tracker, optics, rays, turns=self.turns, ladder=self.ladder, reach=self.reach)

    def in_6d(self, ring: Model, rays: Aperture) -> Aperture:
        """`rays` with their dynamic lengths, tracked with RF and radiation."""
        assert self.settings_6d is not None
        lengths, ladder = self.reach * rays.linear, self.ladder
        survived = surviving_lengths(
            ring.in_6d(self.settings_6d),
            rays.directions,
            lengths,
            turns=self.turns,
            rungs=round(self.reach * ladder.rungs),
            resolution=ladder.resolution,
            delta=self.delta,
        )
        return replace(rays, dynamic=ladder.answer(survived, lengths))


@dataclass(frozen=True)
class LifetimeSampling:
    """How a lifetime is tracked. Every seed has the ideal ring's beam, so they differ by acceptance and optics."""

    beam: StoredBeam
    settings_6d: SixSettings
    area: AreaSampling
    """For elastic scattering on the gas."""
    kicks: KickSampling = USUAL_KICKS

    def hours(self, ring: Model) -> float:
        """Of all losses together. Raises `OpticsError` without a stable orbit."""
        if self not in ring.measured:
            beam = self.beam.at(ring.strengths)
            ring.measured[self] = tracked_rates(ring.in_6d(self.settings_6d), beam, self.kicks, self.dynamic(ring))
        return ring.measured[self].hours

    def in_full(self, ring: Model, points: int | None = None) -> Lifetime:
        """The lifetime, with its parts, its reference and the momentum aperture at about so many `points`."""
        beam = self.beam.at(ring.strengths)
        lifetime = lifetime_of(ring.in_6d(self.settings_6d), beam, self.kicks, self.dynamic(ring), points=points)
        return replace(lifetime, aperture=ring.from_the_lattice_start(lifetime.aperture))

    def dynamic(self, ring: Model) -> Aperture | None:
        """The dynamic aperture, if there is gas."""
        return self.area.aperture(ring) if self.beam.start.gas else None


@dataclass(frozen=True)
class MeasurementSettings:
    area: AreaSampling
    lifetime: LifetimeSampling | None
    """None without a beam."""

    @property
    def nothing(self) -> Merit:
        """That of a ring that stores no beam."""
        return Merit(None, 0.0 if self.lifetime else None)

    def assess(self, ring: Model) -> Merit:
        """At the strengths that the ring holds. What has no stable orbit has no area and no lifetime."""
        aperture, hours = None, self.nothing.hours
        with suppress(OpticsError):
            aperture = self.area.aperture(ring)
            hours = self.lifetime.hours(ring) if self.lifetime else None
        return Merit(aperture, hours)
