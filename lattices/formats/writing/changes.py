"""The strengths in which a lattice differs from the one that was read."""

from collections import defaultdict

import at

from lattices.elements.rolls import OWN_ROLL
from lattices.elements.terms import Terms
from lattices.errors import InputError
from lattices.families import multipole

Changes = dict[str, Terms]
"""For each magnet's name, its new `PolynomB` terms by index."""


def by_position(before: at.Lattice, after: at.Lattice) -> dict[int, Terms]:
    if [element.FamName for element in before] != [element.FamName for element in after]:
        raise InputError("the changed lattice does not have the elements of the one that was read. Export it whole.")
    found: dict[int, Terms] = defaultdict(dict)
    for index, (old, new) in enumerate(zip(before, after, strict=True)):
        for order in range(max(len(getattr(element, "PolynomB", ())) for element in (old, new))):
            if multipole(new, order) != multipole(old, order):
                found[index][order] = multipole(new, order)
        if index in found and hasattr(old, OWN_ROLL):
            raise InputError(f"{old.FamName} is a rolled skew magnet in its file. Export the whole lattice.")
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
