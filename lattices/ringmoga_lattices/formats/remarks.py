"""The `! pyAT name {...}` comments in which exports keep what the language cannot say, such as a pass method."""

import json
import re
from pathlib import Path

import at

from ringmoga_lattices.elements import bends
from ringmoga_lattices.errors import InputError, Place
from ringmoga_lattices.formats.at.records import build
from ringmoga_lattices.notices import Notices

_HEADING = "Written by ringmoga. It reads back the same model from the comments that start with `pyAT`."
_STANDARD_EXPORT = "! Written by ringmoga. Comments that start with `pyAT` let it read back the same model."
"""The first line of exports in which a bend is standard unless a remark says otherwise."""
_ENERGY = re.compile(r"^! pyAT energy ([0-9]+\.?[0-9]*) eV", re.MULTILINE)
_CONTINUATION = "\n! pyAT+ "
_REMARK = re.compile(rf"^! pyAT (\S+) (\{{.*(?:{re.escape(_CONTINUATION)}.*)*\}})[ \t]*$", re.MULTILINE)
_WIDTH = 400
"""Of a remark's text in one line. Bmad refuses a line of 500 characters, and MAD-X misreads a very long one."""


def heading(notices: Notices) -> list[str]:
    """The comments at the top of an export."""
    return [f"! {' '.join(line.split())}" for line in (_HEADING, *notices.lines())]


def energy_remark(energy: float) -> str:
    return f"! pyAT energy {float(energy)!r} eV"


def element_remark(name: str, attributes: str) -> str:
    """`attributes` are pyAT's, as JSON."""
    lines = (attributes[start : start + _WIDTH] for start in range(0, len(attributes), _WIDTH))
    return f"! pyAT {name} {_CONTINUATION.join(lines)}"


class Remarks:
    """Those of the files that were scanned."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[str, Place]] = {}
        self.energy: float | None = None
        self._standard_bends = False

    def scan(self, text: str, path: Path) -> None:
        if stated := _ENERGY.search(text):
            self.energy = float(stated[1])
        self._standard_bends |= text.startswith(_STANDARD_EXPORT)
        line, position = 1, 0
        for match in _REMARK.finditer(text):
            line, position = line + text.count("\n", position, match.start()), match.start()
            self._found[match[1].lower()] = match[2].replace(_CONTINUATION, ""), Place(path, line)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._found

    def is_whole(self, name: str) -> bool:
        """Whether the remark of this name replaces its element, and does not just add to it."""
        return name in self and '"Class":' in self._found[name.lower()][0]

    def apply(self, element: at.Element) -> at.Element:
        if self._standard_bends:
            bends.set_model(element, "standard", Notices())
        if element.FamName not in self:
            return element
        text, place = self._found[element.FamName.lower()]
        try:
            remark = json.loads(text)
            record = remark if "Class" in remark else element.to_file() | remark
            return build(record | {"FamName": element.FamName}, str(place), Notices())
        except (InputError, RecursionError, ValueError):
            raise place.error("this `! pyAT` comment is damaged. Delete the line, or export again.") from None
