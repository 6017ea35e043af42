"""A lattice as one definition for each distinct piece, under names that every language accepts."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

import at

from lattices.elements import bends
from lattices.formats.at.jsonfile import dumps
from lattices.formats.remarks import element_remark
from lattices.formats.writing.pieces import Piece, pieces_of
from lattices.notices import Notices

Statement = tuple[str, dict[str, Any]]
"""An element type of the language, and its attributes."""

_NAME_LENGTH = 36
"""It leaves room for a number within the length that MAD-X allows."""
_OTHER_CHROMATICITY = (
    "This ring has standard bends and the other code has curved ones, so its chromaticity will differ there. "
    'To choose strengths that hold there, set bends = "curved" under [lattice]'
)


def define(
    lattice: at.Lattice,
    notices: Notices,
    *,
    translate: Callable[[Piece], list[Statement]],
    show: Callable[[str, Statement], str],
    bend_orders: Collection[int],
    own_bend: str = bends.STANDARD,
    reserved: Callable[[str], bool],
) -> tuple[list[str], list[str]]:
    """The lines that define every distinct piece, and the names in the order of the ring.

    `own_bend` is the pass method that a bend of the language is read back with. Any other is kept in a remark.
    """
    names = _Names(reserved)
    known: dict[tuple[str, str, str], str] = {}
    lines, order = [], []
    for element in lattice:
        for piece in pieces_of(element, lattice, bend_orders, notices):
            remark = _remark(piece, element, own_bend, notices)
            for statement in translate(piece):
                key = piece.name, show("", statement), remark
                if key not in known:
                    name = known[key] = names.new(piece.name)
                    lines.append(show(name, statement))
                    if remark:
                        lines.append(element_remark(name, remark))
                order.append(known[key])
    return lines, order


def _remark(piece: Piece, element: at.Element, own_bend: str, notices: Notices) -> str:
    """What only pyAT understands of a piece of `element`, as JSON; empty if there is nothing."""
    kept = piece.remark
    if piece.kind == "bend" and element.PassMethod != own_bend and bends.is_thick_bend(element):
        kept = kept | {"PassMethod": element.PassMethod}
        if element.PassMethod == bends.STANDARD:
            notices.add(_OTHER_CHROMATICITY)
    return dumps(kept) if kept else ""


class _Names:
    """Hands out names that differ from each other, in any letter case, and from the `reserved` words."""

    def __init__(self, reserved: Callable[[str], bool]) -> None:
        self._reserved = reserved
        self._taken = {"ring", "one_period"}
        self._counts: Counter[str] = Counter()

    def new(self, wanted: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9_.]", "_", wanted)
        if not stem[:1].isalpha():
            stem = f"e{stem}"
        name = stem = stem[:_NAME_LENGTH]
        while name.lower() in self._taken or self._reserved(name.lower()):
            self._counts[stem] += 1
            name = f"{stem}_{self._counts[stem]}"
        self._taken.add(name.lower())
        return name
