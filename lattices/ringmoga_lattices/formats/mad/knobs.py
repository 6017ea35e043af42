"""Strengths and their knobs as deferred expressions of MAD-X, to be called after the lattice."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import at

from ringmoga_lattices.elements.rolls import OWN_ROLL
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import multipole, set_multipole
from ringmoga_lattices.formats.mad.settings import Setting, Sum, setting_of, statements
from ringmoga_lattices.formats.mad.writer import definitions, statements_of
from ringmoga_lattices.formats.writing.changes import by_name
from ringmoga_lattices.formats.writing.definitions import Statement
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.ring import Ring

PREFIX = "knob_"
"""Of each knob's variable, since decks have their own `tune_x`."""
_THICK_ORDERS = 1, 2, 3

Slopes = dict[int, dict[str, float]]
"""Of one element: by the order of a term, its change for a unit of each variable."""


class Knob(NamedTuple):
    name: str
    """Of letters, digits and underscores."""
    changes: Mapping[tuple[int, int], float]
    """Of `PolynomB` for a unit of the knob, by position and order."""
    remark: str = ""
    """One line."""


def for_the_deck(ring: Ring, changed: at.Lattice, knobs: Sequence[Knob]) -> str:
    """For the file that the ring was read from. Raises `InputError` if its names cannot tell the magnets apart."""
    changes, by_position = by_name(ring.lattice, changed), _by_position(knobs)
    slopes = _by_name((element.FamName, by_position.get(index, {})) for index, element in enumerate(changed))
    settings = []
    for name, element in {element.FamName: element for element in changed}.items():
        if slopes[name] and hasattr(element, OWN_ROLL):
            raise InputError(f"{name} is a rolled skew magnet. Export the whole lattice.")
        for order in sorted({*changes.get(name, ()), *slopes[name]}):
            strength = Sum(multipole(element, order), slopes[name].get(order, {}))
            setting = setting_of(ring.source["magnets"], name, order, strength)
            # In a deck that has called such a file already, a strength may seem to be driven by a knob.
            is_by_a_knob = setting.driver and setting.driver.variable.startswith(PREFIX)
            settings.append(setting._replace(driver=None) if is_by_a_knob else setting)
    return _text("the deck that the ring was read from", knobs, statements(settings, ring.source))


def for_the_export(lattice: at.Lattice, knobs: Sequence[Knob]) -> str:
    """For the file that `lattice_text` writes of this lattice, whose names depend on the strengths."""
    (written, order), by_position = definitions(lattice, Notices()), _by_position(knobs)
    names, pieces = iter(order), list[tuple[str, Slopes]]()
    for index, element in enumerate(lattice):
        own = _of_pieces(element, lattice, by_position.get(index, {}))
        pieces += zip(islice(names, len(own)), own, strict=True)

    settings: list[Setting] = []
    magnets: dict[str, Any] = {}
    for name, slopes in _by_name(pieces).items():
        statement = written[name].statement
        terms = _strengths(statement)
        magnets[name.lower()] = {"knl": [*map(repr, terms.values())]} if "knl" in statement[1] else {}
        settings += [Setting(name, n, f"k{n}", Sum(terms.get(n, 0.0), slopes[n]), None) for n in sorted(slopes)]
    lines = statements(settings, {"magnets": magnets, "users": {}})
    return _text("the lattice that `ringmoga export` writes of the same strengths", knobs, lines)


def _text(lattice: str, knobs: Sequence[Knob], lines: list[str]) -> str:
    head = ["! Strengths (k2 = 2 b3, k3 = 6 b4) and their knobs.", f"! Call this file after {lattice}."]
    variables = [f"{PREFIX}{knob.name} = 0;" + f"  ! {knob.remark}" * bool(knob.remark) for knob in knobs]
    return "\n".join([*head, *variables, *(f"{line};" for line in lines), ""])


def _by_position(knobs: Sequence[Knob]) -> dict[int, Slopes]:
    slopes: dict[int, Slopes] = defaultdict(dict)
    for knob in knobs:
        for (index, order), change in knob.changes.items():
            if change:
                slopes[index].setdefault(order, {})[PREFIX + knob.name] = float(change)
    return slopes


def _by_name(elements: Iterable[tuple[str, Slopes]]) -> dict[str, Slopes]:
    """Elements of one name must agree, since a statement reaches them all."""
    found: dict[str, Slopes] = {}
    for name, slopes in elements:
        if found.setdefault(name, slopes) != slopes:
            raise InputError(f"the knobs move the magnets called {name} differently, which MAD-X cannot say by name")
    return found


def _of_pieces(element: at.Element, lattice: at.Lattice, slopes: Slopes) -> list[Slopes]:
    """In MAD's units, for each piece as which the element is written."""
    before = statements_of(element, lattice)
    found: list[Slopes] = [{} for _ in before]
    for order, by_variable in slopes.items():
        # Doubled, a term grows by itself to the last bit, and cannot pass through zero.
        step, stronger = multipole(element, order) or 1.0, element.deepcopy()
        set_multipole(stronger, order, multipole(element, order) + step)
        after = statements_of(stronger, lattice)
        if [*map(_frame, after)] != [*map(_frame, before)]:
            raise InputError(f"as {element.FamName} is written for MAD-X, it has no term for PolynomB[{order}]")
        for own, old, new in zip(found, before, after, strict=True):
            if factor := (_strengths(new).get(order, 0.0) - _strengths(old).get(order, 0.0)) / step:
                own[order] = {variable: factor * slope for variable, slope in by_variable.items()}
    return found


def _strengths(statement: Statement) -> dict[int, float]:
    attributes = statement[1]
    thick = {order: attributes.get(f"k{order}", 0.0) for order in _THICK_ORDERS}
    return dict(enumerate(map(float, attributes["knl"]))) if "knl" in attributes else thick


def _frame(statement: Statement) -> tuple[str, float | None]:
    """What a knob cannot change."""
    return statement[0], statement[1].get("tilt")
