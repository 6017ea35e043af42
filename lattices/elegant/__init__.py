"""elegant's lattice files (.lte)."""

import re
from dataclasses import dataclass, field
from math import pi
from pathlib import Path
from typing import Any

import at

from lattices import models
from lattices.elegant.build import BENDS, ORDERS, TYPES, Builder, scale
from lattices.elegant.rpn import Calculator
from lattices.errors import InputError
from lattices.finish import no_energy
from lattices.notices import Notices
from lattices.ring import Ring
from lattices.syntax.cards import Card, logical_lines, pairs, unquote
from lattices.syntax.lines import Line, expand, parse_items
from lattices.syntax.source import Place, Sources, locate

_DEFINITION = re.compile(r'("[^"]+"|[^\s:,="]+)\s*:\s*("[^"]+"|[^\s,=]+)\s*[,=]?(.*)')
_TEXT = re.compile(
    r"group|mode|label|insert_from|open_side|fiducial|method|.*(?:file|filename|multipoles|_type|_model)"
)


@dataclass
class _Definition:
    name: str
    kind: str
    place: Place
    values: dict[str, float | str | InputError] = field(default_factory=dict)
    """A fault is kept until the value is needed."""

    def card(self) -> Card:
        def value(key: str) -> float | str:
            if isinstance(found := self.values[key], InputError):
                raise found
            return found

        return Card(self.name, self.kind, self.place, self.values, value)


class _Deck:
    def __init__(self) -> None:
        self.sources, self.remarks, self.notices, self.rpn = Sources(), models.Remarks(), Notices(), Calculator()
        self.elements: dict[str, _Definition] = {}
        self.lines: dict[str, Line] = {}
        self.used: str | None = None

    def run(self, path: Path, at: Place | None = None) -> None:
        with self.sources.read(path, at=at) as text:
            self.remarks.scan(text, path)
            title = False
            for number, statement in logical_lines(text):
                place, lower = Place(path, number), statement.lower()
                if lower == "return":
                    break
                if lower.startswith("%"):
                    self.rpn.run(statement[1:], place)
                elif lower.startswith("#include"):
                    name = unquote(statement[len("#include") :].lstrip(": "))
                    self.run(locate(name, self.sources.files[0].parent, path.parent), place)
                elif match := re.fullmatch(r"use[\s,]+([^:]+|\".*\")", lower):
                    self.used = unquote(match[1])
                elif match := _DEFINITION.fullmatch(statement):
                    self._define(unquote(match[1]), unquote(match[2]).lower(), match[3], place)
                elif not (title or lower.startswith("title")):
                    raise place.error(f"{statement!r:.60} is not a statement. Look for a missing `&` or `!`.")
                title = lower == "title"

    def _define(self, name: str, word: str, rest: str, place: Place) -> None:
        if word == "line":
            items = parse_items(re.sub(r",[\s,]*(?=[,)])", "", rest.lower()), place)
            self.lines[name.lower()] = Line(items, place)
            return
        if name.lower() in self.elements:
            self.notices.add("Of two definitions the later one counts", name)
        parent = self.elements.get(word) if word not in TYPES else None
        # A type may be cut short, or run on as MAD's does: QUADRUPOLE is a QUAD.
        kinds = [word] if word in TYPES else [kind for kind in TYPES if kind.startswith(word) or word.startswith(kind)]
        kind = parent.kind if parent else kinds[0] if len(kinds) == 1 else word
        definition = _Definition(name, kind, place, dict(parent.values) if parent else {})
        for key, text, _ in pairs(rest, place):
            if text is None and key != "tilt":
                raise place.error(f"{key!r:.60} of {name} has no value. Write key=value, with commas between.")
            value = pi / (2 * ORDERS.get(kind, (0,))[0] + 2) if text is None else self._value(key, text, place)
            definition.values[key] = value
            if isinstance(value, float):
                self.rpn.variables[f"{name}.{key}".upper()] = value
        self.elements[name.lower()] = definition

    def _value(self, key: str, text: str, place: Place) -> float | str | InputError:
        if _TEXT.fullmatch(key):
            return unquote(text)
        try:
            stack = self.rpn.run(unquote(text), place)
        except InputError as error:
            return error
        return stack[0] if len(stack) == 1 else place.error(f"{key}={text:.60} is not one number. Correct it.")


def read(path: Path, *, use: str | None = None, energy: float | None = None) -> Ring:
    """Read a file and those it includes. `use` names the line. elegant's lattices hold no `energy` (eV)."""
    deck = _Deck()
    deck.run(path)
    name = models.choose(path, deck.lines, use, deck.used, deck.notices)
    members = expand(name, deck.lines, deck.elements)
    # Only files that ringmoga wrote state it, in a comment.
    energy = deck.remarks.energy or energy
    if not energy:
        raise no_energy(path)
    builder = Builder(deck.notices, deck.remarks, energy)
    used = {member: deck.elements[member] for member, _ in members}
    built = {member: deck.remarks.apply(builder.build(definition.card())) for member, definition in used.items()}
    line = [models.reflect(built[member]) if reflected else built[member] for member, reflected in members]
    lattice = models.assemble(path, name, line, energy)
    _spread_chamber(lattice, [used[member].kind == "maxamp" for member, _ in members])
    source = {"magnets": {d.name: _describe(d) for d in used.values() if d.kind in {*ORDERS, *BENDS, "mult"}}}
    return Ring(lattice, "elegant", deck.notices.lines(), tuple(deck.sources.files), source)


def _spread_chamber(lattice: at.Lattice, is_maxamp: list[bool]) -> None:
    """A MAXAMP holds until the next one, around the ring."""
    marks = [element for element, flag in zip(lattice, is_maxamp, strict=True) if flag]
    current = marks[-1] if marks else None
    for element, flag in zip(lattice, is_maxamp, strict=True):
        current = element if flag else current
        for key in ("RApertures", "EApertures"):
            if element.Length and hasattr(current, key) and not hasattr(element, key):
                setattr(element, key, getattr(current, key).copy())


def _describe(definition: _Definition) -> dict[str, Any]:
    """A magnet's definition and, for each order, the parameter that sets it and the strength per unit of that."""
    card = definition.card()
    if definition.kind == "mult":
        terms = {int(card("order", 1)): ("knl", scale(card, 0) / (card("l") or 1))}
    else:
        orders = ORDERS.get(definition.kind) or range(1, 3 if definition.kind in ("sben", "rben") else 9)
        terms = {order: (f"k{order}", scale(card, order)) for order in orders}
    if card("use_bn") or (card("bore") and (card("b") or definition.kind == "mult")):
        terms = {}
    values = {key: value for key, value in definition.values.items() if not isinstance(value, InputError)}
    return {
        "type": definition.kind,
        "values": values,
        "terms": {str(order): list(term) for order, term in terms.items()},
    }
