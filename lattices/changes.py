"""The strengths in which a lattice differs from the one that was read."""

from collections import defaultdict

import at

from lattices.errors import InputError
from lattices.families import multipole

Changes = dict[str, dict[int, float]]
"""For each magnet's name, its new `PolynomB` terms by index."""


def by_position(before: at.Lattice, after: at.Lattice) -> dict[int, dict[int, float]]:
    if [element.FamName for element in before] != [element.FamName for element in after]:
        raise InputError("the changed lattice does not have the elements of the one that was read. Export it whole.")
    found: dict[int, dict[int, float]] = defaultdict(dict)
    for index, (old, new) in enumerate(zip(before, after, strict=True)):
        for order in range(max(len(getattr(element, "PolynomB", ())) for element in (old, new))):
            if multipole(new, order) != multipole(old, order):
                found[index][order] = multipole(new, order)
    return dict(found)


def by_name(before: at.Lattice, after: at.Lattice) -> Changes:
    """Raises InputError if magnets of one name no longer agree, since a setting reaches them all."""
    changes: Changes = defaultdict(dict)
    for index, terms in by_position(before, after).items():
        changes[after[index].FamName] |= terms
    for element in after:
        if any(multipole(element, order) != value for order, value in changes.get(element.FamName, {}).items()):
            raise InputError(
                f"the magnets called {element.FamName} now have different strengths, which settings by name "
                "cannot say. Export the whole lattice."
            )
    return dict(changes)


def no_such_term(name: str, order: int) -> InputError:
    return InputError(f"the type of {name} in its file has no term for PolynomB[{order}]. Export the whole lattice.")
