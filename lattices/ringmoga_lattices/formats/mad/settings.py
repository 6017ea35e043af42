"""New strengths as MAD statements, to be called after the lattice file.

Decks often have `sf: sextupole, k2 := ksf`, and their users expect a new `ksf`. Such a variable is set if one value of
it gives every attribute that depends on it the new strength. Any other strength is set on its magnet, and what
follows that one, as in `k1 := -qf->k1`, is fixed at the value that it had.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby
from math import factorial, isclose, sin
from typing import Any, NamedTuple

import at

from ringmoga_lattices.formats.mad.values import Formula, Value, Values
from ringmoga_lattices.formats.mad.vocabulary import MAGNETS
from ringmoga_lattices.formats.syntax import expressions
from ringmoga_lattices.formats.syntax.cards import Definition
from ringmoga_lattices.formats.writing.changes import by_name, no_such_term
from ringmoga_lattices.ring import Ring

_ALSO_DRIVEN = ("l", "angle", "e1", "e2", "h1", "h2", "tilt", "hkick", "vkick")
"""Besides strengths, the attributes that a new value of a variable must not move."""
_STRENGTH_OF = re.compile(r"(.+?)(?:->|\[)k.*")


class Driver(NamedTuple):
    """A strength that is `offset + slope * variable`."""

    variable: str
    slope: float
    offset: float


class Sum(NamedTuple):
    """A `constant`, and any knob variables times their `slopes`."""

    constant: float
    slopes: Mapping[str, float] = {}

    def times(self, factor: float) -> "Sum":
        return Sum(self.constant * factor, {knob: slope * factor for knob, slope in self.slopes.items()})

    def asked_of(self, driver: Driver) -> "Sum":
        """What its variable must be for a strength to be this."""
        slopes = {knob: slope / driver.slope for knob, slope in self.slopes.items()}
        return Sum((self.constant - driver.offset) / driver.slope, slopes)

    def is_close(self, other: "Sum") -> bool:
        if self.slopes.keys() != other.slopes.keys():
            return False
        pairs = [(self.constant, other.constant), *((slope, other.slopes[knob]) for knob, slope in self.slopes.items())]
        return all(isclose(*pair, rel_tol=1e-12) for pair in pairs)

    def __str__(self) -> str:
        # MAD-X skips a formula with two signs in a row.
        terms = (f"\n  {'-' if slope < 0 else '+'} {abs(slope)!r} * {knob}" for knob, slope in self.slopes.items())
        return repr(self.constant) + "".join(terms)


class Setting(NamedTuple):
    """The new `value` of `PolynomB[order]` in MAD's units, for the attribute `key` of a magnet."""

    magnet: str
    order: int
    key: str
    value: Sum
    driver: Driver | None


def describe(values: Values, used: dict[str, Definition], unrolled: set[str]) -> dict[str, Any]:
    """`Ring.source`: for each magnet the `keys` that can be set, their `drivers`, and a multipole's `knl` as written.

    The `followers` are the attributes that depend on magnets' strengths, each with those magnets and its present value.
    In the `unrolled` magnets the strength is a skew term, which their roll makes a normal one of some `sign`.
    """
    reach, magnets = _Reach(values, used), dict[str, Any]()
    users = Counter(name for *_, value in _moving(used) for item in _items(value) for name in reach.names(item))
    for name, definition in used.items():
        terms, sign = _skew_term(definition, values) if name in unrolled else (_terms(definition, values.mad8), 1.0)
        if terms:
            free = {key: value for key, value in terms.items() if not reach.magnets(value)}
            drivers = {key: list(driver) for key, value in free.items() if (driver := _driver(value, values))}
            magnets[name] = {"keys": list(terms), "drivers": drivers} | ({"sign": sign} if sign < 0 else {})
            if definition.kind == "multipole" and not values.mad8:
                magnets[name]["knl"] = [reach.text(item) for item in _items(definition.attributes.get("knl", []))]
    driving = {variable for magnet in magnets.values() for variable, _, _ in magnet["drivers"].values()}
    followers = [
        [definition.name, key, reach.magnets(value), reach.text(value)]
        for definition, key, value in _moving(used)
        if reach.magnets(value)
    ]
    return {"magnets": magnets, "users": {name: users[name] for name in sorted(driving)}, "followers": followers}


def settings_text(ring: Ring, changed: at.Lattice) -> str:
    """The statements that give the file's magnets the `PolynomB` of `changed`."""
    magnets, changes = ring.source["magnets"], by_name(ring.lattice, changed)
    settings = [
        setting_of(magnets, name, order, Sum(term)) for name, terms in changes.items() for order, term in terms.items()
    ]
    ending = "\n" if ring.format == "mad8" else ";\n"
    head = "! New strengths (k2 = 2 b3, k3 = 6 b4). Call this file after the lattice.\n"
    return head + "".join(line + ending for line in statements(settings, ring.source))


def statements(settings: list[Setting], source: Mapping[str, Any]) -> list[str]:
    """For a deck that `describe` gave this `source`. The `settings` of one magnet stand together."""
    magnets, variables = source["magnets"], _variables(settings, source["users"])
    lines = [f"{variable} := {value}" for variable, value in variables.items()]
    direct = [one for one in settings if not (one.driver and one.driver.variable in variables)]
    moved = {(one.magnet.lower(), "knl" if "knl" in magnets[one.magnet.lower()] else one.key) for one in direct}
    for name, key, leaders, text in source.get("followers", ()):  # older runs have none
        if (name.lower(), key) not in moved and any(magnet in leaders for magnet, _ in moved):
            lines.append(f"{name}, {key} {':=' if text.startswith('{') else '='} {text}")
    for name, own in groupby(direct, key=lambda one: one.magnet):
        if "knl" in magnets[name.lower()]:
            knl = dict(enumerate(magnets[name.lower()]["knl"])) | {one.order: str(one.value) for one in own}
            lines.append(f"{name}, knl := {{{', '.join(knl.get(order, '0') for order in range(max(knl) + 1))}}}")
        else:
            terms = (f"{one.key} {':=' if one.value.slopes else '='} {one.value}" for one in own)
            lines.append(", ".join([name, *terms]))
    return lines


def setting_of(magnets: dict[str, Any], name: str, order: int, strength: Sum) -> Setting:
    """That which gives one of the described `magnets` this `PolynomB[order]`."""
    magnet = magnets.get(name.lower(), {"keys": []})
    for key in (f"k{order}", f"k{order}l", f"k{order}s"):
        if key in magnet["keys"]:
            driver = Driver(*magnet["drivers"][key]) if key in magnet["drivers"] else None
            return Setting(name, order, key, strength.times(factorial(order) * magnet.get("sign", 1.0)), driver)
    raise no_such_term(name, order)


def _variables(settings: list[Setting], users: dict[str, int]) -> dict[str, Sum]:
    """The new value of each variable whose `users` all change, and all ask the same of it."""
    asked = defaultdict(list)
    for *_, value, driver in settings:
        if driver:
            asked[driver.variable].append(value.asked_of(driver))
    return {
        variable: values[0]
        for variable, values in asked.items()
        if len(values) == users[variable] and all(value.is_close(values[0]) for value in values)
    }


def _moving(used: dict[str, Definition]) -> Iterator[tuple[Definition, str, Value]]:
    """The ring's strengths and `_ALSO_DRIVEN` attributes."""
    for definition in used.values():
        for key, value in definition.attributes.items():
            if (key[0] == "k" and key not in ("kmax", "kmin")) or key in _ALSO_DRIVEN:
                yield definition, key, value


class _Reach:
    """What a value follows, however indirectly."""

    def __init__(self, values: Values, used: dict[str, Definition]) -> None:
        self._values, self._used, self._known = values, used, dict[str, set[str]]()

    def names(self, value: Value | None) -> set[str]:
        found: set[str] = set()
        for name in _names(value):
            if name not in self._known:
                self._known[name] = {name}
                self._known[name] |= self.names(self._values.definition(name))
            found |= self._known[name]
        return found

    def magnets(self, value: Value) -> list[str]:
        """Those of the ring whose strengths it follows."""
        matches = (_STRENGTH_OF.fullmatch(name) for item in _items(value) for name in self.names(item))
        return sorted({match[1] for match in matches if match and match[1] in self._used})

    def text(self, value: Value) -> str:
        """As written, but with a number for a formula that follows a magnet."""
        if isinstance(value, list):
            return f"{{{', '.join(map(self.text, value))}}}"
        if self.magnets(value):
            return repr(self._values.number(value))
        return " ".join(value.text.split()) if isinstance(value, Formula) else repr(value)


def _items(value: Value) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _names(value: Value | None) -> list[str]:
    if not isinstance(value, Formula):
        return []
    return expressions.names(expressions.parse(value.text, value.place))


def _terms(definition: Definition, mad8: bool) -> dict[str, Value]:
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


def _driver(value: Value, values: Values) -> Driver | None:
    """None unless the formula is a straight line in a variable: two points give the line, and a third checks it."""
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
    return Driver(free[0], slope, offset) if slope and isclose(far, offset - 7 * slope, rel_tol=1e-12) else None
