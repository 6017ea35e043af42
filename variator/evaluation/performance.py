"""A set of strengths in a designer's units: the aperture in mm² and the lifetime in hours, ideal and with errors."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from variator.analysis.apertures import Aperture, linear_aperture, measure_aperture
from variator.analysis.lifetimes import tracked_lifetime
from variator.arrays import Array
from variator.evaluation.measures.aperture import DynamicAperture
from variator.evaluation.model import Model
from variator.evaluation.rings import worst_tenth
from variator.evaluation.start import Start
from variator.tracking.tracker import OpticsError

NOTICEABLE = 0.02
"""A smaller relative change is within the scatter of chaotic rays and of the lifetime's sampling."""


@dataclass(frozen=True)
class Merit:
    """The aperture and the lifetime of one ring."""

    aperture: Aperture | None
    """On momentum, by survival alone. None without a stable orbit."""
    hours: float | None
    """None without a `[beam]` table."""

    @property
    def area(self) -> float:
        return self.aperture.area if self.aperture else 0.0


class Spread(NamedTuple):
    """One figure. The last two are over the seeds, and None without any."""

    ideal: float
    median: float | None
    worst_tenth: float | None

    @property
    def expected(self) -> float:
        return self.ideal if self.median is None else self.median


@dataclass(frozen=True)
class Performance:
    """Of one set of strengths, on the ideal ring and on each seed."""

    ideal: Merit
    seeds: tuple[Merit, ...]

    @property
    def area(self) -> Spread:
        """In m²."""
        return _spread(self.ideal.area, [seed.area for seed in self.seeds])

    @property
    def hours(self) -> Spread | None:
        if self.ideal.hours is None:
            return None
        return _spread(self.ideal.hours, [seed.hours or 0.0 for seed in self.seeds])

    def data(self) -> dict[str, Any]:
        """As JSON holds it, in SI units and hours."""
        return {
            "area": self.area._asdict(),
            "lifetime_hours": self.hours._asdict() if self.hours else None,
            "seeds": [{"area": seed.area, "lifetime_hours": seed.hours} for seed in self.seeds],
        }


def _spread(ideal: float, seeds: list[float]) -> Spread:
    if not seeds:
        return Spread(ideal, None, None)
    return Spread(ideal, float(np.median(seeds)), worst_tenth(seeds, lowest=True))


def assess(start: Start, ring: Model, strengths: Array, *, in_6d: DynamicAperture | None = None) -> Merit:
    """The aperture is that of a tolerance study, unless the problem asks for one `in_6d`."""
    settings, beam = ring.problem.settings, start.beam
    fan = start.fan(settings.errors.rays)
    form = start.form_6d if beam else None
    aperture = None
    hours = 0.0 if beam else None
    ring.set(strengths)
    with suppress(OpticsError):
        optics = ring.tracker.optics()
        if in_6d:
            aperture = in_6d.track_in_6d(ring, linear_aperture(ring.tracker, optics, in_6d.fan), in_6d.ladder)
        else:
            turns = settings.aperture.turns
            aperture = measure_aperture(ring.tracker, optics, rays=fan, turns=turns, reach=fan.full_reach)
        if beam and form:
            hours = tracked_lifetime(ring.in_6d(form), beam)
    return Merit(aperture, hours)


def performances(merits: Sequence[Sequence[Merit]]) -> list[Performance]:
    """One for each set of strengths, from a row of merits for the ideal ring and then for each seed."""
    ideal, *seeds = merits
    return [Performance(merit, tuple(row[number] for row in seeds)) for number, merit in enumerate(ideal)]


@dataclass(frozen=True)
class Comparison:
    start: Performance
    solution: Performance

    def data(self) -> dict[str, Any]:
        return {"start": self.start.data(), "solution": self.solution.data(), "verdict": self.verdict()}

    def verdict(self) -> str:
        """What the solution gains over the start, in a sentence."""
        pairs = {"area": (self.start.area, self.solution.area)}
        if self.start.hours and self.solution.hours:
            pairs["lifetime"] = self.start.hours, self.solution.hours
        gains, losses = [], []
        for name, (before, after) in pairs.items():
            change = after.expected / before.expected - 1 if before.expected else None
            if after.expected > (1 + NOTICEABLE) * before.expected:
                gains.append(name if change is None else f"{100 * change:.0f} % in {name}")
            elif change is not None and change < -NOTICEABLE:
                losses.append(f"{-100 * change:.0f} % in {name}")
        where = "In the median seed" if self.solution.seeds else "On the ideal ring"
        if losses and not gains:
            return f"{where} the solution gains nothing, and loses {' and '.join(losses)} against the start."
        gained = " and ".join(gains) or f"nothing in {' or '.join(pairs)}"
        lost = f", but loses {' and '.join(losses)}" if losses else ""
        return f"{where} the solution gains {gained} over the start{lost}."
