"""Tracy's lattice files (.lat)."""

import re
from math import pi, radians
from pathlib import Path
from typing import Any

import at
from at.constants import clight

from lattices import models
from lattices.changes import Changes
from lattices.finish import no_energy
from lattices.notices import Notices
from lattices.ring import Ring
from lattices.syntax import elements, expressions
from lattices.syntax.cards import Card, pairs, split, unquote, words
from lattices.syntax.lines import Line, expand, parse_items
from lattices.syntax.source import Place, Sources, locate

MAX_ORDER = 30
_ORDERS = {"bending": 1, "quadrupole": 1, "sextupole": 2, "octupole": 3}
"""The index in `PolynomB` that K stands for."""
_TYPES = words("drift marker beampositionmonitor corrector cavity multipole wiggler solenoid map insertion") | set(
    _ORDERS
)
_REFUSED = words("fieldmap spreader recombiner")
_COMMENT = re.compile(r"\{[^}]*(?:\}|\Z)|^[ \t]*#.*", re.MULTILINE)
_HARMLESS = re.compile("n|method|dbname|phi|phase|harnum|horizontal|vertical|lambda|roll")

_Values = dict[str, Any]


class _Deck:
    def __init__(self) -> None:
        self.sources, self.notices = Sources(), Notices()
        self.variables = {"pi": pi}
        self.cards: dict[str, tuple[str, str, Place, _Values]] = {}
        self.lines: dict[str, Line] = {}
        self.used: str | None = None

    def run(self, path: Path, at: Place | None = None) -> None:
        with self.sources.read(path, at=at) as text:
            line = 1
            for piece in _COMMENT.sub(lambda match: " " + "\n" * match[0].count("\n"), text).split(";"):
                place = Place(path, line + piece[: len(piece) - len(piece.lstrip())].count("\n"))
                line += piece.count("\n")
                statement = " ".join(piece.split())
                if statement.lower().rstrip(".") == "end":
                    break
                if statement:
                    self._statement(statement, place)

    def _statement(self, text: str, place: Place) -> None:
        if match := re.fullmatch(r"(\w+) ?:?=(.*)", text):
            self.variables[match[1].lower()] = self._number(match[2], place)
        elif match := re.fullmatch(r"use ?[:,] ?(\w+)", text, re.IGNORECASE):
            self.used = match[1]
        elif match := re.fullmatch(r"([\w.]+) ?:(.*)", text):
            self._define(match[1], match[2], place)
        elif match := re.fullmatch(r"include ?:? ?(\S.*)", text, re.IGNORECASE):
            self.run(locate(unquote(match[1]), self.sources.files[0].parent, place.path.parent), place)
        elif not re.fullmatch(r"define lattice|print\b.*", text, re.IGNORECASE):
            raise place.error(f"{text!r:.60} is not a Tracy statement. Look for a missing semicolon or brace.")

    def _number(self, text: str, place: Place) -> float:
        return expressions.evaluate(text, self.variables.__getitem__, place)

    def _define(self, name: str, text: str, place: Place) -> None:
        word, _, rest = text.partition(",")
        kind = word.replace(" ", "").lower()
        if kind not in _TYPES | _REFUSED or kind in self.cards or kind in self.lines:
            # The periodicity follows from the bend angle, whatever `symmetry` says.
            members = re.sub(r"^\s*line\s*=|,\s*symmetry\s*=.*", "", text.lower())
            if "=" in members:
                raise place.error(f"{name} is of the unknown type {word.strip()!r:.40}, or a semicolon is missing.")
            self.lines[name.lower()] = Line(parse_items(re.sub(r"\binv\s*\(", "-(", members), place), place)
            return
        values: _Values = {}
        for key, value, _ in pairs(re.sub(r"(?i)\b(hom|harm)\s*\(", r"\1=(", rest), place):
            if value is None and key not in ("horizontal", "vertical"):
                raise place.error(f"{key!r:.60} of {name} has no value. Write key = value, with commas between.")
            if value is None or key in ("dbname", "file1", "file2"):
                values[key] = value
            elif key in ("hom", "harm"):
                values[key] = [self._number(item, place) for item in split(value.removeprefix("(").removesuffix(")"))]
            else:
                values[key] = self.variables[f"{name.lower()}.{key}"] = self._number(value, place)
        self.cards[name.lower()] = name, kind, place, values


def read(path: Path, *, use: str | None = None, energy: float | None = None) -> Ring:
    """Read a file. `use` names a line other than its `cell`; `energy` (eV) serves if it states none."""
    deck = _Deck()
    deck.run(path)
    name = models.choose(path, deck.lines, use, deck.used or ("cell" if "cell" in deck.lines else None), deck.notices)
    members = expand(name, deck.lines, deck.cards)
    energy = deck.variables.get("energy", 0.0) * 1e9 or energy
    if not energy:
        raise no_energy(path)
    built, magnets = {}, {}
    for member in dict(members):
        label, kind, place, values = deck.cards[member]
        card = Card(label, kind, place, values, values.__getitem__)
        built[member] = _element(card, energy, deck.notices)
        card.report(_HARMLESS, deck.notices)
        if kind in _ORDERS or kind == "multipole":
            magnets[label] = {"type": kind, "values": values}
    for member, reflected in dict.fromkeys(members):
        if reflected and models.is_lopsided(built[member]):
            cause = "Bends inside inv() have their faces exchanged, as in Tracy with reverse_elem"
            deck.notices.add(cause, built[member].FamName)
    line = [models.reflect(built[member]) if reflected else built[member] for member, reflected in members]
    lattice = models.assemble(path, name, line, energy)
    return Ring(lattice, "tracy", deck.notices.lines(), tuple(deck.sources.files), {"magnets": magnets})


def _element(card: Card, energy: float, notices: Notices) -> at.Element:
    name, kind, length = card.name, card.kind, card("l")
    if kind in _REFUSED:
        raise card.place.error(f"{name} is a {kind}, which is not supported. Replace it by bends and multipoles.")
    if kind in ("map", "insertion"):
        notices.add("Maps are not modelled, and count as drifts", name)
    if kind in ("drift", "marker", "map", "insertion"):
        return elements.drift(name, length)
    if kind == "beampositionmonitor":
        return elements.monitor(name, length)
    if kind == "corrector":
        return elements.corrector(name, length)
    if kind == "cavity":
        return elements.cavity(name, length, card("voltage"), card("frequency"), energy)
    if kind == "solenoid":
        return elements.solenoid(name, length, card("bobrho"))
    if kind == "wiggler":
        vertical, horizontal = card("bobrhov") or card("bobrho"), card("bobrhoh")
        if horizontal or card("lambda") <= 0:
            return models.mean_wiggler(name, length, vertical, horizontal, notices)
        return elements.wiggler(name, length, card("lambda"), vertical * energy / clight)
    element = _magnet(card, length)
    elements.misalign(element, tilt=radians(card("roll")))
    # Tracy's fourth-order integrator is pyAT's, so the same number of steps gives the same tunes.
    if card("method", 4) != 4 and length:
        notices.add("Magnets are integrated to fourth order, whatever their method", name)
    models.set_steps(element, card("n") if card("method", 4) == 4 else 0)
    return element


def _magnet(card: Card, length: float) -> at.Element:
    hom = card.get("hom") or []
    if len(hom) % 3 or not all(order == int(order) and 1 <= order <= MAX_ORDER for order in hom[::3]):
        raise card.place.error(f"hom of {card.name} must list order (1 to {MAX_ORDER}), normal and skew in threes.")
    normal = {int(order) - 1: value for order, value in zip(hom[::3], hom[1::3], strict=True)}
    skew = {int(order) - 1: value for order, value in zip(hom[::3], hom[2::3], strict=True) if value}
    if card.kind in _ORDERS and (card.kind != "octupole" or "k" in card.keys):
        normal[_ORDERS[card.kind]] = card("k")
    angle = radians(card("t"))
    if angle and not length:
        raise card.place.error(f"the bend {card.name} has no length. Give it one.")
    if not (angle or (card.kind == "bending" and length)):
        return elements.magnet(card.name, length, normal, skew)
    faces = {"EntranceAngle": radians(card("t1")), "ExitAngle": radians(card("t2"))}
    if card("gap"):
        faces |= {"FullGap": card("gap"), "FringeInt1": 0.5, "FringeInt2": 0.5}
    return elements.bend(card.name, length, angle, normal, skew, **faces)


def settings(source: dict[str, Any], changes: Changes) -> str:
    """The definitions of the changed magnets, to replace those in the file."""
    lines = []
    for name, terms in changes.items():
        kind, values = source["magnets"][name]["type"], dict(source["magnets"][name]["values"])
        hom = values.pop("hom", None) or []
        higher = {int(order): [b, a] for order, b, a in zip(hom[::3], hom[1::3], hom[2::3], strict=True)}
        for order, strength in terms.items():
            if order == _ORDERS.get(kind):
                values["k"] = strength
            else:
                higher.setdefault(order + 1, [0.0, 0.0])[0] = strength
        parts = [f"{key} = {_text(value)}" if value is not None else key for key, value in values.items()]
        if higher:
            parts.append(f"hom = ({', '.join(f'{order}, {b!r}, {a!r}' for order, (b, a) in higher.items())})")
        lines.append(f"{name}: {', '.join([kind, *parts])};\n")
    return "".join(lines)


def _text(value: float | str) -> str:
    return str(value).removesuffix(".0")
