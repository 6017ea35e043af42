"""How far all errors may grow together before something gives."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from variator.arrays import Array
from variator.evaluation.measures.base import Effort, Look, Reading, Trial
from variator.evaluation.model import Model
from variator.evaluation.objectives import Requirement, choose_requirements
from variator.evaluation.results import Standing
from variator.evaluation.rings import Seeds
from variator.evaluation.scoring import take_reading
from variator.evaluation.start import Start
from variator.studies.tolerance.seeds import MEASURES, JsonRecord, by_scale
from variator.tracking.schemes import EXACT

LARGEST_SCALE = 16.0
"""Errors of tens of microns have then grown to the best part of a millimetre."""
LEAST_SHARE = 0.5
"""Of the ideal ring's area and lifetime. A mean over the seeds that is lower has given."""

Cause = Literal["correction", "at_limit", "requirement", "area", "lifetime_hours"]
SeedsByScale = Mapping[float, Sequence[JsonRecord]]

_NAMES = {"area": "area", "lifetime_hours": "lifetime"}
_COILS = {
    "correctors_x": "horizontal correctors",
    "correctors_y": "vertical correctors",
    "quadrupoles": "gradient trims",
    "skews": "skew quadrupoles",
}


def requirements_on_seeds(start: Start) -> list[Requirement]:
    """Those of the ideal ring are left out, as no error can change them."""
    requirements = choose_requirements(start, Seeds(start.ideal, EXACT, confirming=True))
    return [requirement for requirement in requirements if isinstance(requirement.rings, Seeds)]


def quantities(requirements: Sequence[Requirement], start: Start, strengths: Array, ring: Model) -> JsonRecord:
    """By the name of each requirement: what it limits, in a `ring` of these strengths. None if that has no value."""
    if not requirements:
        return {}
    trial = Trial(strengths, np.empty(0), "", start.at(strengths))
    found = {each.name: take_reading(each.measure, ring, trial, Look(Effort.RESULT)) for each in requirements}
    return {name: None if np.isnan(r.reading.quantity) else float(r.reading.quantity) for name, r in found.items()}


class Limit:
    """Judges the seeds of one set of strengths at each scale, and says which scale to try next."""

    def __init__(
        self,
        ideal: JsonRecord,
        scales: SeedsByScale,
        requirements: Sequence[Requirement],
        of_start: Sequence[JsonRecord],
    ) -> None:
        """`of_start` are the start's seeds with the stated errors. Without them, no limit is "start"."""
        self.scales = dict(scales)
        self._ideal, self._of_start, self._refined = ideal, of_start, False
        self._requirements = [each for each in requirements if of_start or each.limit.value != "start"]

    def next_scale(self) -> float | None:
        """Twice the largest while all holds; then, once, half-way between what holds and what gives."""
        found = self.data()
        if found["gives"] is None:
            return 2 * found["holds"] if found["holds"] < LARGEST_SCALE else None
        if self._refined or not found["holds"]:
            return None
        self._refined = True
        return float(found["holds"] + found["gives"]) / 2

    def data(self) -> JsonRecord:
        """`gives` is the least scale at which there are `causes`, and `holds` the one before it, or 0."""
        rows = by_scale(self._ideal, self.scales)
        for row in rows:
            seeds = self.scales[row["scale"]]
            standings = [self._standing(requirement, seeds) for requirement in self._requirements]
            row["requirements"] = [standing.data() for standing in standings]
            row["causes"] = _causes(row, seeds, standings)
        gives = next((row for row in rows if row["causes"]), None)
        holding = rows[: rows.index(gives)] if gives else rows
        return {
            "holds": holding[-1]["scale"] if holding else 0.0,
            "gives": gives["scale"] if gives else None,
            "causes": gives["causes"] if gives else [],
            "least_share": LEAST_SHARE,
            "scales": rows,
        }

    def _standing(self, requirement: Requirement, seeds: Sequence[JsonRecord]) -> Standing:
        def readings(records: Sequence[JsonRecord]) -> list[Reading]:
            found = (record.get("requirements", {}).get(requirement.name) for record in records)
            return [Reading(np.nan, quantity=np.nan if quantity is None else quantity) for quantity in found]

        return requirement.standing(readings(seeds), readings(self._of_start))


def _causes(row: JsonRecord, seeds: Sequence[JsonRecord], standings: Sequence[Standing]) -> list[JsonRecord]:
    causes: list[tuple[Cause, str]] = []
    if row["failed"]:
        causes.append(("correction", f"{_some(row['failed'], seeds)} cannot be corrected"))
    for key, name in _COILS.items():
        if count := sum(key in seed.get("at_limit", {}) for seed in seeds):
            causes.append(("at_limit", f"the {name} meet their limit in {_some(count, seeds)}"))
    causes += [("requirement", f"a requirement fails ({each})") for each in standings if each.constraint < 0]
    for key in MEASURES:
        if (lost := row[f"{key}_lost"]) is not None and 1 - lost < LEAST_SHARE:
            causes.append((key, f"the {_NAMES[key]} falls to {int(100 * (1 - lost))} % of the ideal ring's"))
    return [{"cause": cause, "text": text} for cause, text in causes]


def _some(count: int, seeds: Sequence[JsonRecord]) -> str:
    return "the one seed" if len(seeds) == 1 else f"{count} of {len(seeds)} seeds"


def limit_in_words(limit: JsonRecord) -> str:
    """What `Limit.data` has found, to follow the name of the strengths."""
    if limit["gives"] is None:
        return f"holds up to {limit['holds']:g} times the errors, the most that is tried."
    causes = "; ".join(cause["text"] for cause in limit["causes"])
    if not limit["holds"]:
        return f"gives already at {limit['gives']:g} times the errors: {causes}."
    return f"holds at {limit['holds']:g} times the errors, and gives at {limit['gives']:g}: {causes}."
