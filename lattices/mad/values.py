"""MAD's variables and attributes: some are numbers at once, and others stay formulas until they are needed."""

import math
import re
from dataclasses import dataclass, field

from lattices.errors import InputError
from lattices.mad.keywords import CONSTANTS, MAD8_KEYS, MASSES, TEXT_KEYS
from lattices.notices import Notices
from lattices.syntax import expressions
from lattices.syntax.cards import complete, pairs, split, unquote
from lattices.syntax.source import Place

_FUNCTIONS = expressions.FUNCTIONS | {
    "sinc": lambda x: math.sin(x) / x if x else 1.0,
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "frac": lambda x: math.modf(x)[0],
    "erf": math.erf,
    "erfc": math.erfc,
}
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?")
_REFERENCE = re.compile(r"(.+?)(?:->(\w+)|\[(\w+)\])")
_TABLE = re.compile(r"\btab(?:le|index|string)\s*\(", re.IGNORECASE)


class NeedsMadx(InputError):
    """The file asks for a calculation that only MAD-X can do."""

    def __init__(self, place: Place, what: str) -> None:
        self.place = place
        super().__init__(
            f"{place}: {what} needs MAD-X itself. Install it with `pip install 'ringmoga[madx]'`, "
            "or `save` the sequence in MAD-X and use that file."
        )


@dataclass(frozen=True)
class Formula:
    text: str
    place: Place


Scalar = float | Formula | InputError
"""A fault is kept until the value is needed: decks are full of sums that the ring does not use."""
Value = Scalar | str | bool | list[Scalar]


@dataclass
class Definition:
    name: str
    kind: str
    place: Place
    attributes: dict[str, Value] = field(default_factory=dict)


class Values:
    """The variables and elements that formulas can refer to."""

    def __init__(self, notices: Notices, *, mad8: bool) -> None:
        self.notices, self.mad8 = notices, mad8
        self.variables: dict[str, Scalar] = dict(CONSTANTS)
        self.constants = set() if mad8 else set(CONSTANTS)
        self.elements: dict[str, Definition] = {}
        self.beam: dict[str, Value] = {}
        self.known: dict[str, float] = {}
        """Results so far. Whoever changes a definition clears them."""
        self._pending: list[str] = []

    def scalar(self, text: str, place: Place, *, deferred: bool) -> Scalar:
        if len(text) < 99 and _NUMBER.fullmatch(text):
            return float(text)
        formula = Formula(text, place)
        try:
            return formula if deferred else self.number(formula)
        except InputError as error:
            return error

    def attributes(self, text: str, place: Place) -> dict[str, Value]:
        found: dict[str, Value] = {}
        for key, value, deferred in pairs(text, place):
            if self.mad8:
                key, deferred = complete(key, MAD8_KEYS, shortest=4), True
            if value is None:
                if not re.fullmatch(r"-?\w+", key):
                    raise place.error(f"{key!r:.60} is not an attribute. Look for a missing comma or semicolon.")
                found[key.removeprefix("-")] = not key.startswith("-")
            elif key in TEXT_KEYS or value[0] in "\"'":
                found[key] = unquote(value).lower()
            elif value.startswith("{") and value.endswith("}"):
                found[key] = [self.scalar(item, place, deferred=deferred) for item in split(value[1:-1])]
            elif re.search(r"\w\s*:(?!=)", value):
                raise place.error("a definition starts inside this statement. Look for a missing semicolon.")
            else:
                found[key] = self.scalar(
                    value.strip(".") if value.lower() in (".true.", ".false.") else value, place, deferred=deferred
                )
        return found

    def resolve(self, value: Value) -> float | str | bool | list[float]:
        if isinstance(value, list):
            return [self.number(item) for item in value]
        return value if isinstance(value, str | bool) else self.number(value)

    def number(self, value: Value) -> float:
        if isinstance(value, InputError):
            raise value
        if isinstance(value, Formula):
            if _TABLE.search(value.text):
                raise NeedsMadx(value.place, "a value from a table")
            return self.evaluate(value, {})
        return float(value) if isinstance(value, float | bool) else 0.0

    def evaluate(self, formula: Formula, given: dict[str, float]) -> float:
        """The formula's value if the variables `given` had other values."""

        def lookup(name: str) -> float:
            return given[name] if name in given else self._lookup(name, formula.place)

        return expressions.evaluate(formula.text, lookup, formula.place, functions=_FUNCTIONS)

    def definition(self, name: str) -> Value | None:
        """What a variable, or an `element->attribute`, is set to."""
        if not (match := _REFERENCE.fullmatch(name)):
            return self.variables.get(name)
        owner, key = match[1], match[2] or match[3]
        if owner == "beam":
            return self.beam_values().get(key)
        return self.elements[owner].attributes.get(key, 0.0) if owner in self.elements else None

    def _lookup(self, name: str, place: Place) -> float:
        if name not in self.known:
            if name in self._pending:
                raise place.error(f"the variable {name!r} depends on itself. Give it a value.")
            if len(self._pending) >= expressions.MAX_DEPTH:
                raise place.error(f"variables depend on each other more than {expressions.MAX_DEPTH} deep.")
            self._pending.append(name)
            try:
                value = self.definition(name)
                if value is None and name.startswith("beam->"):
                    raise place.error(f"{name} has no value here. State the energy in a `beam` command before it.")
                if value is None:
                    self.notices.add("Undefined variables count as zero, as in MAD", name)
                self.known[name] = self.number(0.0 if value is None else value)
            finally:
                self._pending.pop()
        return self.known[name]

    def beam_values(self) -> dict[str, float]:
        """What follows from the `beam` command, in GeV. Empty if it states no energy."""
        stated = [key for key in ("energy", "pc", "gamma", "brho") if key in self.beam]
        if not stated:
            return {}
        particle = str(self.beam.get("particle", "positron")).removeprefix("anti")
        mass = MASSES.get(particle) or self.number(self.beam.get("mass", MASSES["electron"]))
        value, per_tesla_metre = self.number(self.beam[stated[0]]), CONSTANTS["clight"] / 1e9
        energy = {
            "energy": value,
            "pc": math.hypot(value, mass),
            "gamma": value * mass,
            "brho": math.hypot(value * per_tesla_metre, mass),
        }[stated[0]]
        if not energy > mass > 0:
            return {}
        pc = math.sqrt((energy - mass) * (energy + mass))
        rest = {"gamma": energy / mass, "beta": pc / energy, "brho": pc / per_tesla_metre}
        return {"energy": energy, "pc": pc, "mass": mass, "charge": -1.0 if particle == "electron" else 1.0} | rest
