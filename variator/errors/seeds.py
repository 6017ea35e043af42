"""What is left of aperture and lifetime in one ring."""

from dataclasses import dataclass
from typing import Any, Self

import at
import numpy as np

from lattices.optics.period import one_period
from variator.analysis.apertures import Aperture, Fan, measure_aperture, open_extent
from variator.analysis.beam import Beam
from variator.analysis.lifetimes import lifetime, tracked_lifetime
from variator.arrays import Indices
from variator.errors.correction import CorrectionError
from variator.errors.machine import Machine
from variator.errors.rings import RingSource
from variator.tracking.fields import Knobs
from variator.tracking.schemes import Scheme
from variator.tracking.six.ring import SixRing
from variator.tracking.tracker import Optics, OpticsError, Tracker

JsonRecord = dict[str, Any]
"""Plain data, as tolerance.json holds it."""

_MOMENTUM_POINTS = 24


@dataclass(frozen=True)
class Yardstick:
    """How every ring of a study is measured. A ring comes with its `origin`, as in `Machine`."""

    launch: int
    fan: Fan
    turns: int
    beam: Beam | None
    momentum_points: int
    scheme: Scheme | None
    """The 6D form, which is checked against the exact one on the ideal ring."""

    @classmethod
    def of(cls, machine: Machine, beam: Beam | None) -> Self:
        problem, rays, settings = machine.problem, machine.settings.rays, machine.problem.settings.aperture
        ideal = problem.lattice(machine.strengths, chamber=True)
        extent = (settings.extent[0], settings.extent[1]) if settings.extent else None
        if extent is None and problem.unbounded:
            extent = open_extent(_tracker_from(ideal, problem.launch, {}))
        scheme = SixRing(one_period(ideal)[0], beam).scheme if beam else None
        points = machine.settings.momentum_points or _MOMENTUM_POINTS
        return cls(problem.launch, Fan(rays, settings.first_angle, extent), settings.turns, beam, points, scheme)

    def start(self, origin: Indices) -> int:
        """The position of the launch point."""
        return int(np.argmax(origin == self.launch)) if self.launch else 0

    def tracker(self, ring: at.Lattice, origin: Indices, knobs: Knobs | None = None) -> Tracker:
        """It begins at the launch point."""
        return _tracker_from(ring, self.start(origin), knobs or {})

    def aperture(self, tracker: Tracker, optics: Optics) -> Aperture:
        """By survival alone. A search clips at resonances that its ideal ring does not excite; this ring does."""
        return measure_aperture(tracker, optics, rays=self.fan, turns=self.turns, reach=self.fan.full_reach)

    def assess(self, ring: at.Lattice, origin: Indices, *, pictures: bool = True) -> JsonRecord:
        """The area and the lifetime, and the apertures for their `pictures`; else `OpticsError`."""
        tracker = self.tracker(ring, origin)
        aperture = self.aperture(tracker, tracker.optics())
        record: JsonRecord = {"area": aperture.area, "lifetime_hours": None}
        if not pictures:
            if self.beam is not None:
                record["lifetime_hours"] = tracked_lifetime(SixRing(ring, self.beam, scheme=self.scheme), self.beam)
            return record
        record["aperture"] = (aperture.directions * aperture.dynamic[:, None]).tolist()
        record["notices"] = [*tracker.notices]
        if self.beam is not None:
            result = lifetime(ring, self.beam, points=self.momentum_points, scheme=self.scheme)
            momentum = result.aperture
            record["lifetime_hours"], record["reference_lifetime_hours"] = result.tracked, result.reference
            record["momentum_aperture"] = {
                "period": momentum.period,
                "turns": momentum.turns,
                "s": momentum.s.tolist(),
                "tracked": momentum.tracked.tolist(),
            }
            record["notices"] += momentum.notices
        return record


def misaligned_seed(source: RingSource, yardstick: Yardstick, seed: int) -> JsonRecord:
    record: JsonRecord = {"seed": seed, "file": source.files[seed - 1].name} if source.files else {"seed": seed}
    try:
        ring, origin, figures = source.with_figures(seed)
        return record | figures | yardstick.assess(ring, origin)
    except (CorrectionError, OpticsError) as error:
        return record | {"failure": str(error)}


def _tracker_from(ring: at.Lattice, first: int, knobs: Knobs) -> Tracker:
    moved = {((position - first) % len(ring), order): label for (position, order), label in knobs.items()}
    return Tracker(ring.rotate(first) if first else ring, knobs=moved)
