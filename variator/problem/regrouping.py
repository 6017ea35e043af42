"""The same magnets in other families: carrying strengths over, and naming a set of magnets in a problem file."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import (
    count_cells,
    find_magnets,
    magnets_by_name,
    multipole,
    nth_in_each_cell,
    whole_magnets,
)
from variator.arrays import Array
from variator.problem.magnets import FamilySettings, MagnetChoice
from variator.problem.problem import Problem


def with_families(problem: Problem, tables: Sequence[FamilySettings], **settings: Any) -> Problem:
    """The same problem with other families, and other tables in `settings`."""
    further = [own.ring for own in problem.configurations.values()]
    changed = problem.settings.model_copy(update={"family": [*tables], **settings})
    try:
        return Problem(changed, problem.ring, folder=problem.folder, further=further)
    except InputError as error:
        raise InputError(f"its families cannot be regrouped: {error}") from None


def followed_strengths(old: Problem, solutions: Array, new: Problem) -> dict[str, Array]:
    """From rows of `old` strengths, a column for each `new` family that has any magnet which those set.

    The parts of a split family get its strength. A merged one gets the mean of its magnets', weighted by their lengths.
    """
    lattice, places = new.ring.lattice, _same_magnets(old, new)
    owners = {
        (index, family.order): (number, weight)
        for number, family in enumerate(old.families)
        for index, weight in zip(family.indices, family.weights, strict=True)
    }
    columns = {}
    for family in new.families:
        shares: dict[int, float] = defaultdict(float)
        unvaried = total = 0.0
        for index, weight in zip(family.indices, family.weights, strict=True):
            say = weight * (lattice[index].Length or 1.0)
            total += say * weight
            if owner := owners.get((places.get(index, -1), family.order)):
                shares[owner[0]] += say * owner[1]
            else:
                unvaried += say * multipole(lattice[index], family.order)
        if shares and total:
            columns[family.name] = solutions[:, [*shares]] @ (np.array([*shares.values()]) / total) + unvaried / total
    return columns


def _same_magnets(old: Problem, new: Problem) -> dict[int, int]:
    """By its position in the new lattice, each magnet's in the old: that of the same name and the same turn."""
    before = magnets_by_name(old.ring.lattice)
    return {
        index: before[name][turn % len(before[name])]  # one lattice may be a period, and the other the whole ring
        for name, indices in magnets_by_name(new.ring.lattice).items()
        if name in before
        for turn, index in enumerate(indices)
    }


def choice_of(problem: Problem, indices: Collection[int], tables: Sequence[MagnetChoice]) -> dict[str, Any] | None:
    """The plainest keys that choose just these magnets, which the `tables` had. None if the problem allows none."""
    lattice, wanted = problem.ring.lattice, tuple(sorted(indices))
    given = [table.match or table.name for table in tables if table.indices is None]
    patterns = [pattern for match in given for pattern in ([match] if isinstance(match, str) else match)]
    names = [*dict.fromkeys(lattice[index].FamName for index in wanted)]
    choices: dict[str, Any] = {"match": None, "nth": None, "indices": None}
    for match in filter(None, ([*dict.fromkeys(patterns)], names)):
        if find_magnets(lattice, match) == wanted:
            return choices | {"match": match}
    matching, cells = find_magnets(lattice, names), problem.settings.lattice.cells
    magnets = whole_magnets(lattice, matching)
    per_cell = len(magnets) * lattice.periodicity // (cells or count_cells(lattice))
    nth = [number for number, slices in enumerate(magnets[:per_cell], 1) if slices[0] in wanted]
    with suppress(InputError):
        if nth and nth_in_each_cell(lattice, matching, nth, cells) == wanted:
            return choices | {"match": names, "nth": nth}
    return None if problem.configurations else choices | {"indices": [*wanted]}
