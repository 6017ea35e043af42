"""A lattice as one definition for each distinct piece, under names that every language accepts."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from itertools import chain
from typing import Any, NamedTuple

import at

from ringmoga_lattices.elements import bends
from ringmoga_lattices.formats.at.jsonfile import dumps
from ringmoga_lattices.formats.remarks import element_remark
from ringmoga_lattices.formats.writing.pieces import OwnWiggler, Piece, pieces_of
from ringmoga_lattices.notices import Notices

Statement = tuple[str, dict[str, Any]]
"""An element type of the language, and its attributes."""

_NAME_LENGTH = 36
"""It leaves room for a number within the length that MAD-X allows."""


class Aside(NamedTuple):
    """A statement that stands beside a piece's own, and so takes neither its name nor its remark."""

    kind: str
    attributes: dict[str, Any]


class Written(NamedTuple):
    """A piece's statement, its text in the language, and the remark that goes with it, if any."""

    statement: Statement
    text: str
    remark: str


def define(
    lattice: at.Lattice,
    notices: Notices,
    *,
    translate: Callable[[Piece], list[Statement]],
    show: Callable[[str, Statement], str],
    bend_orders: Collection[int],
    own_bend: str | None = bends.STANDARD,
    rich: bool = False,
    own_wiggler: OwnWiggler | None = None,
    refine: Callable[[Piece], list[Piece]] = lambda piece: [piece],
    reserved: Collection[str] = (),
) -> tuple[dict[str, Written], list[str]]:
    """Every distinct piece by its name, and the names in the order of the ring.

    `own_bend` is the pass method that a bend of the language is read back with. Any other is kept in a remark.
    It is None if the language has both models. `refine` cuts a piece further.
    """
    taken, counts = {"ring", "one_period", *reserved}, Counter[str]()
    known: dict[tuple[str, str, str], str] = {}
    written, order = {}, []
    for element in lattice:
        pieces = pieces_of(element, lattice, bend_orders, notices, rich=rich, own_wiggler=own_wiggler)
        for piece in chain.from_iterable(map(refine, pieces)):
            own = piece.name, _remark(piece, element, own_bend, notices)
            for statement in translate(piece):
                wanted, remark = (f"{piece.name}.side", "") if isinstance(statement, Aside) else own
                key = wanted, show("", statement), remark
                if key not in known:
                    name = known[key] = _new_name(wanted, taken, counts)
                    written[name] = Written(statement, show(name, statement), remark and element_remark(name, remark))
                order.append(known[key])
    return written, order


def lines_of(written: dict[str, Written]) -> list[str]:
    """Each definition, followed by its remark."""
    return [line for one in written.values() for line in (one.text, one.remark) if line]


def _remark(piece: Piece, element: at.Element, own_bend: str | None, notices: Notices) -> str:
    """What only pyAT understands of a piece of `element`, as JSON; empty if there is nothing."""
    kept = piece.remark
    if own_bend and piece.kind == "bend" and element.PassMethod != own_bend and bends.is_thick_bend(element):
        kept = kept | {"PassMethod": element.PassMethod}
        if element.PassMethod == bends.STANDARD:
            notices.add(bends.other_chromaticity("standard", "curved"))
    return dumps(kept) if kept else ""


def _new_name(wanted: str, taken: set[str], counts: Counter[str]) -> str:
    """A name that is not yet `taken` in any letter case. `counts` holds the last number given to each stem."""
    stem = re.sub(r"[^A-Za-z0-9_.]", "_", wanted)
    if not stem[:1].isalpha():
        stem = f"e{stem}"
    name = stem = stem[:_NAME_LENGTH]
    while name.lower() in taken:
        counts[stem] += 1
        name = f"{stem}_{counts[stem]}"
    taken.add(name.lower())
    return name
