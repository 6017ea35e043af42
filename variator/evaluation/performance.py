"""A set of strengths in a designer's units: the aperture in mm² and the lifetime in hours, ideal and with errors."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from variator.evaluation.measurement import Merit
from variator.evaluation.summary import Summary

NOTICEABLE = 0.02
"""A smaller relative change is within the scatter of chaotic rays and of the lifetime's sampling."""


class Spread(NamedTuple):
    """One figure. The last two are over the seeds, and None without any."""

    ideal: float
    median: float | None
    worst_tenth: float | None

    @property
    def expected(self) -> float:
        return self.ideal if self.median is None else self.median

    @property
    def worst(self) -> float:
        """The worst tenth; without seeds there is only the ideal ring."""
        return self.ideal if self.worst_tenth is None else self.worst_tenth


@dataclass(frozen=True)
class Performance:
    """Of one set of strengths, on the ideal ring and on each seed."""

    ideal: Merit
    seeds: tuple[Merit, ...]
    configurations: dict[str, "Performance"] = field(default_factory=dict)
    """Each by its name, if there are several."""

    @staticmethod
    def worst_of(found: dict[str, "Performance"]) -> "Performance":
        """The areas of the configuration with the least area, and the lifetimes of that with the least lifetime."""
        small = min(found.values(), key=lambda each: each.area.expected)
        if len(found) == 1:
            return small
        short = min(found.values(), key=lambda each: each.hours.expected if each.hours else 0.0)
        pairs = zip((small.ideal, *small.seeds), (short.ideal, *short.seeds), strict=True)
        ideal, *seeds = (Merit(for_area.aperture, for_hours.hours) for for_area, for_hours in pairs)
        return Performance(ideal, tuple(seeds), found)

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
        each = {name: performance.data() for name, performance in self.configurations.items()}
        return {
            "area": self.area._asdict(),
            "lifetime_hours": self.hours._asdict() if self.hours else None,
            "seeds": [{"area": seed.area, "lifetime_hours": seed.hours} for seed in self.seeds],
        } | ({"configurations": each} if each else {})


def _spread(ideal: float, seeds: list[float]) -> Spread:
    if not seeds:
        return Spread(ideal, None, None)
    summary = Summary(seeds)
    return Spread(ideal, summary.median, summary.worst_tenth)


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
        where += " of the worst configuration" * bool(self.solution.configurations)
        if losses and not gains:
            return f"{where} the solution gains nothing, and loses {' and '.join(losses)} against the start."
        gained = " and ".join(gains) or f"nothing in {' or '.join(pairs)}"
        lost = f", but loses {' and '.join(losses)}" if losses else ""
        return f"{where} the solution gains {gained} over the start{lost}."
