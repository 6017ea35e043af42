"""Statements of the form `name: type, key=value, ...`, which MAD, elegant and Tracy share."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

from lattices.notices import Notices
from lattices.syntax.source import Place

_CODE = re.compile(r"""(?:"[^"\n]*"|[^!&])*+""")
_STATEMENT = re.compile(r"""(?:"[^"\n]*"|[^;])++""")
_BREAK = re.compile(r""""[^"]*"|'[^']*'|[(){},]|(?<![\s,])\s++(?=[A-Za-z][\w.]*+\s*+:?=(?!=))""")


def logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """The statements of MAD8 or elegant with their line numbers: `!` starts a comment and `&` continues a line."""
    parts: list[str] = []
    start = 0
    for number, line in enumerate([*text.split("\n"), ";"], 1):
        code = match.group() if (match := _CODE.match(line)) else ""
        if code.strip():
            start = start if parts else number
            parts.append(code.strip())
            if not line.startswith("&", len(code)):
                yield from ((start, s.strip()) for s in _STATEMENT.findall(" ".join(parts)) if s.strip())
                parts = []


def split(text: str) -> list[str]:
    """The items of a list, outside brackets and quotes. A blank before `key=` separates too.

    >>> split("l=1 k1 := f(a, b), knl={0, 1},, tilt")
    ['l=1', 'k1 := f(a, b)', 'knl={0, 1}', 'tilt']
    """
    items, start, depth = [], 0, 0
    for match in _BREAK.finditer(text):
        mark = match.group()
        depth += (mark in ("(", "{")) - (mark in (")", "}"))
        if depth == 0 and (mark == "," or mark.isspace()):
            items.append(text[start : match.start()])
            start = match.end()
    return [item.strip() for item in [*items, text[start:]] if item.strip()]


def pairs(text: str, place: Place) -> Iterator[tuple[str, str | None, bool]]:
    """Each key in lower case, its value as written (None for a bare flag), and whether `:=` defers it."""
    for item in split(text):
        key, equals, value = item.partition("=")
        name = key.strip().removesuffix(":").strip().lower()
        if equals and not (re.fullmatch(r"[\w.]+", name) and value.strip()):
            raise place.error(f"{item!r:.60} is not of the form key=value. Look for a missing comma or semicolon.")
        yield name, value.strip() if equals else None, key.rstrip().endswith(":")


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def unquote(text: str) -> str:
    return text.strip().strip("\"'")


def complete(word: str, keywords: Collection[str], *, shortest: int) -> str:
    """The one keyword that `word` abbreviates, else `word`."""
    if word in keywords or len(word) < shortest:
        return word
    found = [keyword for keyword in keywords if keyword.startswith(word)]
    return found[0] if len(found) == 1 else word


class Card:
    """An element's definition while it is being built. It remembers which attributes nobody asked for."""

    def __init__(self, name: str, kind: str, place: Place, keys: Iterable[str], value: Callable[[str], Any]) -> None:
        self.name, self.kind, self.place = name, kind, place
        self.keys, self._value = list(keys), value
        self._asked: set[str] = set()

    def get(self, key: str, default: Any = None) -> Any:
        self._asked.add(key)
        return self._value(key) if key in self.keys else default

    def __call__(self, key: str, default: float = 0.0) -> float:
        value = self.get(key, default)
        if not isinstance(value, int | float):
            raise self.place.error(f"{key} of {self.name} must be one number. Correct it.")
        return float(value)

    def unread(self, harmless: re.Pattern[str]) -> list[str]:
        """The attributes that are set, were not asked for, and might matter."""
        rest = [key for key in self.keys if key not in self._asked and not harmless.fullmatch(key)]
        return [key for key in rest if (any(value) if isinstance(value := self._value(key), list) else value)]

    def report(self, harmless: re.Pattern[str], notices: Notices) -> None:
        for key in self.unread(harmless):
            notices.add(f"{key.upper()} of {self.kind.upper()} is ignored", self.name)
