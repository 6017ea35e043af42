"""Where designs were not measured alike, so that a difference between them may not be theirs."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from variator.evaluation.performance import NOTICEABLE
from variator.runs.changes import flat_keys
from variator.studies.subject import Subject

_SAME_CHROMATICITY = 0.05
_SAME_TUNE = 1e-3
_FOR_TOLERANCE_ALONE = {"gradients", "ranking_seeds", "momentum_points"}
_OF_SAMPLING = {"rays", "quick"}


class Condition(NamedTuple):
    topic: str
    """One of "chromaticity", "tunes", "beam", "errors", "launch", "chamber" or "sampling"."""
    key: str
    value: Any
    atol: float = 0.0
    rtol: float = 0.0


def unlike_conditions(subjects: Sequence[Subject], designs: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each one that is not the same in all, with its value in each. The `designs` are from `measure_design`."""
    tables = [{each.key: each for each in _conditions(*pair)} for pair in zip(subjects, designs, strict=True)]
    unlike = []
    for key, condition in {key: each for table in tables for key, each in table.items()}.items():
        values = [table[key].value if key in table else None for table in tables]
        if not all(_same(value, values[0], condition) for value in values):
            unlike.append({"topic": condition.topic, "key": key, "values": values})
    return unlike


def _conditions(subject: Subject, design: Mapping[str, Any]) -> Iterator[Condition]:
    inputs, settings = design["inputs"], subject.problem.settings
    yield Condition("chromaticity", "dQ/dδ", design["chromaticity"], atol=_SAME_CHROMATICITY)
    yield Condition("tunes", "Qx / Qy", design["tunes"], atol=_SAME_TUNE)
    yield Condition("launch", "launch element", inputs["launch"]["element"].casefold())
    yield Condition("launch", "launch β (m)", inputs["launch"]["beta"], rtol=NOTICEABLE)
    yield Condition("chamber", "lattice.chamber", inputs["chamber"]["half_axes"])
    yield Condition("chamber", "apertures in the lattice", inputs["chamber"]["own_apertures"])
    yield Condition("beam", "energy (eV)", inputs["lattice"]["energy"], rtol=1e-6)
    yield Condition("beam", "RF bucket", design["rf_acceptance"], rtol=NOTICEABLE)
    for key, value in flat_keys(inputs["beam"] or {}, "beam"):
        yield Condition("beam", key, value)
    if errors := inputs["errors"]:
        own = settings.errors.model_dump(exclude=_FOR_TOLERANCE_ALONE | _OF_SAMPLING) | {"lattices": errors["files"]}
        for key, value in flat_keys(own, "errors"):
            yield Condition("errors", key, value)
    sampling = {"errors": settings.errors.model_dump(include=_OF_SAMPLING)}
    sampling["aperture"] = settings.aperture.model_dump(include={"turns", "first_angle", "extent"})
    for key, value in flat_keys(sampling):
        yield Condition("sampling", key, value)


def _same(one: Any, other: Any, condition: Condition) -> bool:
    if one is None or other is None or not (condition.atol or condition.rtol):
        return bool(one == other)
    return bool(np.allclose(one, other, atol=condition.atol, rtol=condition.rtol))
