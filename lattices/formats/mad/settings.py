"""New strengths as MAD statements. A variable that drives magnets is set in their place, where that comes out right."""

from collections import Counter, defaultdict
from math import factorial, isclose, sin
from typing import Any

import at

from lattices.formats.mad.formulas import Formula
from lattices.formats.mad.values import Value, Values
from lattices.formats.mad.vocabulary import MAGNETS
from lattices.formats.syntax import expressions
from lattices.formats.syntax.cards import Definition
from lattices.formats.writing.changes import by_name, no_such_term
from lattices.ring import Ring

_ALSO_DRIVEN = ("l", "angle", "e1", "e2", "h1", "h2", "tilt", "hkick", "vkick")
"""Besides strengths, the attributes that a new value of a variable must not move."""


def describe(values: Values, used: dict[str, Definition], unrolled: set[str]) -> dict[str, Any]:
    """How the ring's magnets get their strengths, as plain data for `settings_text`.

    In the `unrolled` magnets the strength is a skew term, which their roll makes a normal one.
    """
    reach: dict[str, set[str]] = {}

    def depends(value: Value | None) -> set[str]:
        """Every name that a value follows, however indirectly."""
        found: set[str] = set()
        for name in _names(value):
            if name not in reach:
                reach[name] = {name}
                reach[name] |= depends(values.definition(name))
            found |= reach[name]
        return found

    users: Counter[str] = Counter()
    magnets: dict[str, Any] = {}
    for name, definition in used.items():
        for key, value in definition.attributes.items():
            if (key[0] == "k" and key not in ("kmax", "kmin")) or key in _ALSO_DRIVEN:
                users.update(variable for item in _items(value) for variable in depends(item))
        terms, sign = _terms(definition, mad8=values.mad8), 1.0
        if name in unrolled:
            terms, sign = _skew_term(definition, values)
        if terms:
            drivers = {key: driver for key, value in terms.items() if (driver := _driver(value, values))}
            magnets[name] = {"keys": list(terms), "drivers": drivers} | ({"sign": sign} if sign < 0 else {})
            if definition.kind == "multipole" and not values.mad8:
                magnets[name]["knl"] = [_text(item) for item in _items(definition.attributes.get("knl", []))]
    driving = {driver[0] for magnet in magnets.values() for driver in magnet["drivers"].values()}
    return {"magnets": magnets, "users": {name: users[name] for name in sorted(driving)}}


def settings_text(ring: Ring, changed: at.Lattice) -> str:
    """The statements that give the file's magnets the `PolynomB` of `changed`, to be called after the lattice."""
    source, changes = ring.source, by_name(ring.lattice, changed)
    wanted: dict[tuple[str, int], float] = {}
    keys: dict[tuple[str, int], str] = {}
    by_variable = defaultdict(list)
    for name, terms in changes.items():
        magnet = source["magnets"].get(name.lower(), {"keys": []})
        for order, strength in terms.items():
            key = next((key for key in (f"k{order}", f"k{order}l", f"k{order}s") if key in magnet["keys"]), None)
            if key is None:
                raise no_such_term(name, order)
            wanted[name, order] = strength * factorial(order) * magnet.get("sign", 1.0)
            keys[name, order] = key
            if driver := magnet["drivers"].get(key):
                variable, slope, offset = driver
                by_variable[variable].append(((name, order), (wanted[name, order] - offset) / slope))

    lines = []
    for variable, needs in by_variable.items():
        value = needs[0][1]
        if len(needs) == source["users"][variable] and all(isclose(v, value, rel_tol=1e-12) for _, v in needs):
            lines.append(f"{variable} := {value!r}")
            for term, _ in needs:
                del wanted[term]
    for name, terms in changes.items():
        magnet = source["magnets"][name.lower()]
        direct = {order: repr(wanted[name, order]) for order in terms if (name, order) in wanted}
        if direct and "knl" in magnet:
            knl = dict(enumerate(magnet["knl"])) | direct
            lines.append(f"{name}, knl := {{{', '.join(knl.get(order, '0') for order in range(max(knl) + 1))}}}")
        elif direct:
            lines.append(", ".join([name, *(f"{keys[name, order]} = {value}" for order, value in direct.items())]))
    ending = "\n" if ring.format == "mad8" else ";\n"
    head = "! New strengths (k2 = 2 b3, k3 = 6 b4). Call this file after the lattice.\n"
    return head + "".join(line + ending for line in lines)


def _items(value: Value) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _names(value: Value | None) -> list[str]:
    if not isinstance(value, Formula):
        return []
    return expressions.names(expressions.parse(value.text, value.place))


def _text(value: Value) -> str:
    return " ".join(value.text.split()) if isinstance(value, Formula) else repr(value)


def _terms(definition: Definition, *, mad8: bool) -> dict[str, Value]:
    """The normal strengths that can be set on an element: k2 for a thick one, k2l for a thin one."""
    attributes = definition.attributes
    if definition.kind == "multipole":
        if mad8:  # a term with a roll is not a normal one
            return {f"k{n}l": attributes.get(f"k{n}l", 0.0) for n in range(1, 10) if not attributes.get(f"t{n}")}
        knl = dict(enumerate(_items(attributes.get("knl", []))))
        return {f"k{n}l": knl.get(n, 0.0) for n in range(1, 10)}
    orders = (1, 2) if definition.kind in ("sbend", "rbend") else (MAGNETS.get(definition.kind),)
    if any(_items(attributes.get("knl", []))):
        return {}
    return {f"k{n}": attributes.get(f"k{n}", 0.0) for n in orders if n}


def _skew_term(definition: Definition, values: Values) -> tuple[dict[str, Value], float]:
    """The skew strength of a thick magnet, if the beam sees it as a normal one and nothing else; and its sign."""
    attributes, order = definition.attributes, MAGNETS.get(definition.kind, 0)
    seen = sin((order + 1) * values.number(attributes.get("tilt", 0.0)))
    others = [item for key in (f"k{order}", "knl", "ksl") for item in _items(attributes.get(key, []))]
    if not order or any(others) or abs(seen) < 1 - 1e-9:
        return {}, 1.0
    return {f"k{order}s": attributes.get(f"k{order}s", 0.0)}, float(round(seen))


def _driver(value: Value, values: Values) -> list[Any] | None:
    """The variable of a formula that is a straight line in it, with the line's slope and offset."""
    if not isinstance(value, Formula):
        return None
    # Of several variables the first is the strength, as in `ksf / length` or `ksf + trim`.
    free = [name for name in _names(value) if name not in values.constants and not set(name) & set("[>")]
    if not free:
        return None
    try:
        offset, one, far = (values.evaluate(value, {free[0]: x}) for x in (0.0, 1.0, -7.0))
    except ValueError:
        return None
    slope = one - offset
    return [free[0], slope, offset] if slope and isclose(far, offset - 7 * slope, rel_tol=1e-12) else None
