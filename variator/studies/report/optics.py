"""The linear optics in report.json, and what a solution's gradients have changed in them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from variator.arrays import Array
from variator.beam.radiation import equilibrium_spread
from variator.beam.ring_constants import ring_constants
from variator.evaluation.model import Model
from variator.evaluation.motion import Straights, in_straights, phase_advances
from variator.evaluation.optics import Radiation, Twiss
from variator.problem import Problem
from variator.studies.phases import known_phases, overview_of
from variator.tracking.tracker import OpticsError

Record = dict[str, Any]

_SAME_GRADIENT = 1e-6
"""Relative. Matching the lattice to its own tunes leaves less."""
_ALIKE = 0.02, 0.1, 0.3, 1.0
"""Straights whose lengths and β differ by less are of one kind. The first that leaves few enough kinds is taken."""
_MOST_KINDS = 8
"""More would not be read."""


def optics_numbers(problem: Problem, strengths: Array, start: Array) -> Record:
    """The `optics` at these strengths, and `optics_changes` if their gradients are not those of the `start`."""
    survey = _Survey(problem)
    new = survey.figures(strengths)
    if not _gradients_differ(problem, strengths, start) or np.isnan(survey.model.tunes(start)).any():
        return {"optics": new, "optics_changes": None}
    (old_twiss, old_straights), (twiss, straights) = survey.along(start), survey.along(strengths)
    change, tunes = twiss.change_from(old_twiss), problem.settings.tunes
    changes = {
        "start": survey.figures(start),
        "start_is_as_given": not _gradients_differ(problem, start, problem.start),
        "beta": [_largest(plane) for plane in change.beta.T],
        "dispersion": _largest(change.dispersion),
        "straights": _kinds_of_straight(problem, old_straights, straights),
        "gradients": [
            {"name": family.name, "start": old, "solution": now, "bounds": bounds}
            for family, old, now, bounds in zip(problem.families, start, strengths, problem.bounds, strict=True)
            if family.order == 1
        ],
        "limits": tunes.limits if tunes else {},
    }
    return {"optics": new, "optics_changes": changes}


class _Survey:
    """The optics of the ideal ring, found as the limits of `[tunes]` find them."""

    def __init__(self, problem: Problem) -> None:
        self.model, overview = Model(problem), overview_of(problem)
        self._phases = known_phases(problem, overview)
        self._sextupoles = np.array([family.order == 2 for family in problem.families])
        owned = {index for family in problem.families if family.order == 2 for index in family.indices}
        powered = [found.family for found in overview.families if found.family.order == 2 and found.family.strength]
        self._has_every_sextupole = all(owned.issuperset(family.indices) for family in powered)

    def figures(self, strengths: Array) -> Record:
        model = self.model
        natural = model.chromaticity(np.where(self._sextupoles, 0.0, strengths)) if self._has_every_sextupole else None
        model.set(strengths)
        point = model.working_point()
        twiss, radiation, spread = Twiss.of(point), Radiation(math.nan, math.nan, math.nan), math.nan
        with suppress(OpticsError):
            radiation, ring = Radiation.of(model, point), ring_constants(model.problem.lattice(strengths))
            spread = equilibrium_spread(model.period.gamma, ring.i2, ring.i3, ring.i4)
        return {
            "tunes": point.optics.tunes,
            "phases": [
                {**phase.settings.model_dump(), "advance": advance}
                for phase, advance in zip(self._phases, phase_advances(model, point, self._phases), strict=True)
            ],
            "emittance": radiation.emittance,
            "energy_spread": spread,
            "momentum_compaction": radiation.compaction,
            "partition_x": radiation.partition,
            "largest_beta": twiss.beta.max(axis=0),
            "launch_beta": twiss.launch_beta,
            "largest_dispersion": np.abs(twiss.dispersion).max(),
            "natural_chromaticity": natural,
        }

    def along(self, strengths: Array) -> tuple[Twiss, Straights]:
        self.model.set(strengths)
        point = self.model.working_point()
        return Twiss.of(point), in_straights(self.model, point, self.model.problem.straights)


def _gradients_differ(problem: Problem, strengths: Array, others: Array) -> bool:
    linear = [family.order == 1 for family in problem.families]
    return not np.allclose(strengths[linear], others[linear], rtol=_SAME_GRADIENT, atol=0.0)


def _largest(changes: Array) -> float:
    """With its sign."""
    return float(changes[np.abs(changes).argmax()])


def _kinds_of_straight(problem: Problem, old: Straights, new: Straights) -> list[Record]:
    """Of each kind, the one whose β has changed most; the first such, where a symmetry makes several."""
    lattice, changes = problem.ring.lattice, np.abs(new.beta / old.beta - 1).max(axis=1).round(4)
    lengths, middles = np.diff(problem.straights)[:, 0], problem.straights.mean(axis=1)
    for share in _ALIKE:
        kinds = _alike(np.log(np.column_stack([lengths, old.beta])), share)
        if len(kinds) <= _MOST_KINDS:
            break
    # A straight about the lattice's start is at 0, however its middle was rounded.
    places = ((middles + 1e-6) % (lattice.circumference / lattice.periodicity)).round(4)
    records = []
    for members in kinds:
        shown = members[changes[members].argmax()]
        records.append(
            {"count": len(members) * lattice.periodicity, "length": lengths[shown], "s": places[shown]}
            | {"start": _straight(old, shown), "solution": _straight(new, shown)}
        )
    return sorted(records, key=lambda record: -record["length"])


def _alike(rows: Array, distance: float) -> Sequence[list[int]]:
    """The numbers of the rows, with those together that lie within this `distance` of the first of them."""
    groups: list[list[int]] = []
    for number, row in enumerate(rows):
        group = next((group for group in groups if np.abs(rows[group[0]] - row).max() < distance), None)
        if group:
            group.append(number)
        else:
            groups.append([number])
    return groups


def _straight(straights: Straights, number: int) -> Record:
    beta, alpha, dispersion = (figure[number] for figure in straights)
    return {"beta": beta, "alpha": alpha, "dispersion": dispersion.mean()}
