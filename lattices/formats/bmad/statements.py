"""A Bmad file as statements: without comments, with continued lines joined."""

import re
from collections.abc import Iterator
from pathlib import Path

from lattices.errors import Place

MAX_LENGTH = 4 * 2**20

_PIECE = re.compile(r""""[^"]*"|'[^']*'|!.*|;|[^"'!;]+|["']""")
_MESSAGE = re.compile(r"\s*print\s+[^=:\s]", re.IGNORECASE)


def statements(text: str, path: Path) -> Iterator[tuple[str, Place]]:
    """Each statement, with the line where it begins."""
    parts: list[str] = []
    start = size = 0
    continued = False
    for number, line in enumerate(text.split("\n"), 1):
        if not continued and _MESSAGE.match(line):
            continue
        for k, piece in enumerate(_split(line)):
            if not piece and not k:
                continue
            if k or not (continued or piece[0] in ",)}]="):
                if parts:
                    yield " ".join(parts), Place(path, start)
                parts, size = [], 0
            continued = piece.endswith((*"&,({[=",))
            if piece := piece.removesuffix("&").strip():
                start = start if parts else number
                parts.append(piece)
                size += len(piece)
            if size > MAX_LENGTH:
                raise Place(path, start).error(f"a statement is longer than {MAX_LENGTH // 2**20} MiB. Split it.")
    if parts:
        yield " ".join(parts), Place(path, start)


def _split(line: str) -> list[str]:
    """The line without its comment, cut at semicolons."""
    pieces: list[list[str]] = [[]]
    for piece in _PIECE.findall(line):
        if piece == ";":
            pieces.append([])
        elif piece[0] != "!":
            pieces[-1].append(piece)
    return ["".join(piece).strip() for piece in pieces]
