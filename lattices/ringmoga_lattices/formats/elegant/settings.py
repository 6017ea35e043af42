"""New strengths for elegant: as definitions, or as a table for `load_parameters`."""

from collections import defaultdict
from math import factorial
from typing import Any

import at
import numpy as np

from ringmoga_lattices.elements import bends
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.elegant import edges, faces, magnets
from ringmoga_lattices.formats.elegant.vocabulary import BENDS
from ringmoga_lattices.formats.syntax.cards import Card, Definition
from ringmoga_lattices.formats.writing.changes import by_name, no_such_term
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.optics.bend_chromaticity import Excess
from ringmoga_lattices.ring import Ring

_TABLE_HEAD = """\
SDDS1
&description text="New strengths, for load_parameters with change_defined_values=1", &end
&column name=ElementName, type=string, &end
&column name=ElementParameter, type=string, &end
&column name=ParameterValue, type=double, &end
&data mode=ascii, &end
"""


def describe(definition: Definition, spelling: str) -> dict[str, Any]:
    """A magnet's definition and, for each order, the parameter that sets it and the strength per unit of that."""
    card = Card(definition)
    if magnets.is_given_as_field(card):
        terms = {}
    elif definition.kind == "mult":
        terms = {int(card("order", 1)): ("knl", magnets.scale(card, 0) / (card("l") or 1))}
    else:
        terms = {order: (f"k{order}", magnets.scale(card, order)) for order in magnets.orders_of(card)}
    values = {key: value for key, value in definition.attributes.items() if not isinstance(value, InputError)}
    return {
        "type": definition.kind,
        "spelling": spelling,
        "values": values,
        "first_order_edges": definition.kind in BENDS and not faces.is_curved(card),
        "terms": {str(order): list(term) for order, term in terms.items()},
    }


def settings_text(ring: Ring, changed: at.Lattice) -> str:
    """The definitions of the changed magnets, to replace those in the file, and of any that would follow them."""
    parameters = _parameters(ring, changed)
    replaced = {name.lower() for name in parameters}
    for name, leaders in ring.source.get("followers", {}).items():  # older runs have none
        if replaced.intersection(leaders):
            parameters.setdefault(name, {})
    lines = ["! New strengths (K2 = 2 b3, K3 = 6 b4). These definitions replace those of the same names.\n"]
    for name, new in parameters.items():
        magnet, spelling = ring.source["magnets"][name], _spelling(ring, name)
        values = [f"{key.upper()}={_written(value)}" for key, value in (magnet["values"] | new).items()]
        label = name if name.isidentifier() and spelling == name.upper() else f'"{spelling}"'
        lines.append(f"{label}: {', '.join([magnet['type'].upper(), *values])}\n")
    return "".join(lines)


def settings_table(ring: Ring, changed: at.Lattice) -> str:
    """An SDDS file with a row for each changed parameter."""
    rows = [
        f'"{_spelling(ring, name)}" {key.upper()} {value!r}\n'
        for name, new in _parameters(ring, changed).items()
        for key, value in new.items()
    ]
    return f"{_TABLE_HEAD}{len(rows)}\n{''.join(rows)}"


def notice_bends(ring: Ring, changed: at.Lattice, notices: Notices) -> None:
    """Settings make the file's bends curved if ours are. Nothing makes them standard."""
    described = ring.source["magnets"]
    standard = [element for element in changed if element.PassMethod == bends.STANDARD and bends.is_thick_bend(element)]
    if any(not described.get(element.FamName, {}).get("first_order_edges", True) for element in standard):
        notices.add(bends.other_chromaticity("standard", "curved"))
        return
    stored = ring.source.get("excess")  # older runs have none
    excess = Excess(*np.array(stored)) if stored else edges.excess_of_csbends(changed)
    edges.add_notice(changed, excess, notices, has_omissions=ring.source.get("omissions", False))


def _parameters(ring: Ring, changed: at.Lattice) -> dict[str, dict[str, float]]:
    """The new values by magnet and parameter. Bends that were made curved get the edges of that model."""
    described = ring.source["magnets"]
    parameters: dict[str, dict[str, float]] = defaultdict(dict)
    for name, terms in by_name(ring.lattice, changed).items():
        known = described[name]["terms"] if name in described else {}
        for order, strength in terms.items():
            key, factor = known.get(str(order), ("", 0.0))
            if not factor:
                raise no_such_term(name, order)
            parameters[name][key] = strength * factorial(order) / factor
    for element in ring.lattice:
        if element.PassMethod == bends.CURVED and described.get(element.FamName, {}).get("first_order_edges"):
            parameters[element.FamName] |= faces.curved_settings(described[element.FamName]["values"])
    return parameters


def _spelling(ring: Ring, name: str) -> str:
    """Quotation marks keep the letter case of a name, and elegant puts any other in capitals."""
    return ring.source["magnets"][name].get("spelling", name.upper())


def _written(value: float | str) -> str:
    return f'"{value}"' if isinstance(value, str) else str(value).removesuffix(".0")
