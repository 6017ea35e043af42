"""A file of MAD8 or elegant as statements. The other languages end theirs by rules of their own."""

import re
from collections.abc import Iterator

_CODE = re.compile(r"""(?:"[^"\n]*"|[^!&])*+""")
_STATEMENT = re.compile(r"""(?:"[^"\n]*"|[^;])++""")


def logical_lines(text: str, *, joint: str = " ") -> Iterator[tuple[int, str]]:
    """The statements of MAD8 or elegant with their line numbers: `!` starts a comment and `&` continues a line.

    `joint` takes the place of the `&` and the line end.
    """
    parts: list[str] = []
    start = 0
    for number, line in enumerate([*text.split("\n"), ";"], 1):
        code = match.group() if (match := _CODE.match(line)) else ""
        if code.strip():
            start = start if parts else number
            parts.append(code)
            if not line.startswith("&", len(code)):
                yield from ((start, s.strip()) for s in _STATEMENT.findall(joint.join(parts)) if s.strip())
                parts = []
