"""Beam lines: repetition, reflection, arguments, and their expansion within limits."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, LarkError, Token, Transformer, v_args

from ringmoga_lattices.checks import MAX_ELEMENTS
from ringmoga_lattices.errors import InputError, Place
from ringmoga_lattices.notices import Notices

MAX_DEPTH = 100

_GRAMMAR = r"""
items: item ("," item)*
?item: NAME -> name
     | NAME "(" items ")" -> name
     | "(" items ")" -> bracket
     | "-" item -> reflect
     | COUNT item -> repeat
COUNT.2: /[0-9]+\s*\*/
NAME: /"[^"]+"|[^\s,()*"-][^\s,()*"]*/
%ignore /\s+/
"""


@dataclass(frozen=True)
class Item:
    """`count` times a name, with `items` as its arguments; or, without a name, `items` in brackets."""

    name: str = ""
    items: tuple["Item", ...] = ()
    count: int = 1
    reflected: bool = False


@dataclass(frozen=True)
class Line:
    items: tuple[Item, ...]
    place: Place
    parameters: tuple[str, ...] = ()


@v_args(inline=True)
class _Items(Transformer):
    def items(self, *items: Item) -> tuple[Item, ...]:
        return items

    def name(self, token: Token, arguments: tuple[Item, ...] = ()) -> Item:
        return Item(token.strip('"'), arguments)

    def bracket(self, items: tuple[Item, ...]) -> Item:
        return Item(items=items)

    def reflect(self, item: Item) -> Item:
        return replace(item, reflected=not item.reflected)

    def repeat(self, count: Token, item: Item) -> Item:
        # Any count above the limit of size is refused alike, and int() fails on very long ones.
        times = min(float(count.rstrip("*")), MAX_ELEMENTS + 1)
        return replace(item, count=min(item.count * int(times), MAX_ELEMENTS + 1))


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="items", parser="lalr", transformer=_Items())


def parse_items(text: str, place: Place) -> tuple[Item, ...]:
    """A list such as `a, -b, 2*(c, d), cell(q1, q2)`. Names keep their letter case."""
    try:
        items: Any = _parser().parse(text)
    except LarkError as error:
        start = max((getattr(error, "pos_in_stream", 0) or 0) - 20, 0)
        near = " ".join(text[start : start + 50].split())
        raise place.error(f"the line cannot be read near {near!r}. Look for a missing comma or bracket.") from None
    return items


def expand(
    name: str, lines: Mapping[str, Line], elements: Container[str], *, only_lines_reflect: bool = False
) -> list[tuple[str, bool]]:
    """The elements of the line `name` in order, each with whether it stands in a reflection.

    With `only_lines_reflect`, a minus sign before an element is none. Only the lines that it uses are checked.
    """
    steps = 0

    def walk(
        items: tuple[Item, ...], bound: Mapping[str, list[tuple[str, bool]]], within: tuple[str, ...], place: Place
    ) -> list[tuple[str, bool]]:
        nonlocal steps
        if len(within) > MAX_DEPTH:
            raise place.error(f"lines are nested more than {MAX_DEPTH} deep. Write some of them out.")
        result: list[tuple[str, bool]] = []
        for item in items:
            if not item.name:
                part = walk(item.items, bound, (*within, ""), place)
            elif item.name in bound:
                part = bound[item.name]
            elif item.name in lines:
                line = lines[item.name]
                if item.name in within:
                    raise line.place.error(f"the line {item.name!r} contains itself. Remove it from its own list.")
                if len(item.items) != len(line.parameters):
                    raise place.error(f"the line {item.name!r} takes {len(line.parameters)} arguments.")
                given = [walk((argument,), bound, (*within, ""), place) for argument in item.items]
                scope = dict(zip(line.parameters, given, strict=True))
                part = walk(line.items, scope, (*within, item.name), line.place)
            elif item.name in elements and not item.items:
                part = [(item.name, False)]
            else:
                raise place.error(
                    f"{item.name!r:.80} is not a defined element or line. Define it, or correct its name."
                )
            # Steps are counted too: lines repeated zero times cost time and add no element.
            steps += 1
            if len(result) + len(part) * item.count > MAX_ELEMENTS or steps > 10 * MAX_ELEMENTS:
                raise place.error(f"the line has more than {MAX_ELEMENTS} elements. Use one period of the ring.")
            is_element = item.name and item.name not in bound and item.name not in lines
            if item.reflected and not (only_lines_reflect and is_element):
                part = [(element, not reflected) for element, reflected in reversed(part)]
            result += part * item.count
        return result

    return walk((Item(name),), {}, (), lines[name].place)


def choose_line(path: Path, lines: Mapping[str, Line], use: str | None) -> str:
    """The line called `use` in any letter case; without it, the line called ring, or else the last one defined."""
    known = {name.casefold(): name for name, line in lines.items() if not line.parameters}
    if not known:
        raise InputError(f"{path}: defines no line. Give the file that lists the ring's elements in order.")
    if use is None:
        return known.get("ring", [*known.values()][-1])
    if use.casefold() not in known:
        near = get_close_matches(use.casefold(), known, n=5) or [*known][-5:]
        raise InputError(f"{path}: no line is called {use!r}. Its lines include {', '.join(near)}.")
    return known[use.casefold()]


def line_to_use(path: Path, lines: Mapping[str, Line], asked: str | None, stated: str | None, notices: Notices) -> str:
    """The line that the user `asked` for, else the one `stated` in the file, else the likeliest, with a notice."""
    name = choose_line(path, lines, asked or stated)
    if not (asked or stated) and name != "ring" and len(lines) > 1:
        notices.add(f"The file names no line to use, so its last one, {name}, is taken; --use chooses another")
    return name
