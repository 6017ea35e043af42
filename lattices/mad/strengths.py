"""New strengths as MAD statements. A variable that drives magnets is set in their place, where that comes out right."""

from collections import Counter, defaultdict
from math import factorial, isclose
from typing import Any

from lattices.changes import Changes, no_such_term
from lattices.mad.build import MAGNETS
from lattices.mad.values import Definition, Formula, Value, Values
from lattices.syntax import expressions


def describe(values: Values, used: dict[str, Definition]) -> dict[str, Any]:
    """How the ring's magnets get their strengths, as plain data for `settings`."""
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
            if (key[0] == "k" and key not in ("kmax", "kmin")) or key in (
                "l",
                "angle",
                "e1",
                "e2",
                "tilt",
                "hkick",
                "vkick",
            ):
                users.update(variable for item in _items(value) for variable in depends(item))
        if terms := _terms(definition, mad8=values.mad8):
            drivers = {key: driver for key, value in terms.items() if (driver := _driver(value, values))}
            magnets[name] = {"keys": list(terms), "drivers": drivers}
            if definition.kind == "multipole" and not values.mad8:
                magnets[name]["knl"] = [_text(item) for item in _items(definition.attributes.get("knl", []))]
    driving = {driver[0] for magnet in magnets.values() for driver in magnet["drivers"].values()}
    return {"magnets": magnets, "users": {name: users[name] for name in sorted(driving)}}


def settings(source: dict[str, Any], changes: Changes, *, mad8: bool) -> str:
    """The statements that make `changes`, to be called after the lattice."""
    wanted: dict[tuple[str, int], float] = {}
    by_variable = defaultdict(list)
    for name, terms in changes.items():
        magnet = source["magnets"].get(name.lower(), {"keys": []})
        for order, strength in terms.items():
            key = next((key for key in (f"k{order}", f"k{order}l") if key in magnet["keys"]), None)
            if key is None:
                raise no_such_term(name, order)
            wanted[name, order] = strength * factorial(order)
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
            suffix = "l" if "k2l" in magnet["keys"] else ""
            lines.append(", ".join([name, *(f"k{order}{suffix} = {value}" for order, value in direct.items())]))
    return "".join(line + ("\n" if mad8 else ";\n") for line in lines)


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
    orders = {"sbend": (1, 2), "rbend": (1, 2)}.get(definition.kind) or (MAGNETS.get(definition.kind),)
    if any(_items(attributes.get("knl", []))):
        return {}
    return {f"k{n}": attributes.get(f"k{n}", 0.0) for n in orders if n}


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
