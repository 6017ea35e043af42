"""How the readers of MAD, elegant and Tracy model what pyAT has no exact twin for."""

import json
import re
from collections.abc import Iterable, Mapping
from math import ceil, sqrt
from pathlib import Path

import at
import numpy as np

from lattices.atfiles.records import build
from lattices.errors import InputError
from lattices.finish import MAX_STEPS, no_energy
from lattices.notices import Notices
from lattices.syntax import elements
from lattices.syntax.lines import Line, choose_line
from lattices.syntax.source import Place

WIDE = 1.0
"""Where the open side of an aperture stands, in m: no beam gets that far."""

_ENERGY = re.compile(r"^! pyAT energy ([0-9]+\.?[0-9]*) eV", re.MULTILINE)
_REMARK = re.compile(r"^! pyAT (\S+) (\{.*\})[ \t]*$", re.MULTILINE)


def _phase(element: at.Element) -> float:
    """The betatron phase that a magnet's focusing amounts to, in rad."""
    curvature = getattr(element, "BendingAngle", 0.0) / element.Length
    gradient = abs(getattr(element, "Ks1", 0.0)) + abs(getattr(element, "K", 0.0))
    return min(abs(element.Length) * sqrt(gradient + curvature * curvature), 0.05 * MAX_STEPS)


def default_steps(element: at.Element) -> int:
    """Enough fourth-order steps for a ring's tunes to 1e-4."""
    return max(10, ceil(_phase(element) / 0.05))


def set_steps(element: at.Element, stated: float = 0, notices: Notices | None = None) -> None:
    """Give a thick magnet the `stated` number of steps, if any. With `notices`, more where it would move the tunes."""
    if not isinstance(element, at.Multipole):
        return
    steps = ceil(stated) if stated >= 1 else default_steps(element)
    if notices is not None and _phase(element) / steps > 0.1:
        steps = ceil(_phase(element) / 0.1)
        notices.add("Integration steps are shortened to 0.1 rad of betatron phase", element.FamName)
    element.NumIntSteps = min(steps, MAX_STEPS)


def matrix(name: str, length: float, transfer: np.ndarray, kick: np.ndarray | None = None) -> at.Element:
    """An affine map in pyAT's coordinates."""
    element = at.M66(name, np.asfortranarray(transfer), Length=length)
    if kick is not None and kick.any():
        element.T2 = kick
    return element


def foreign_axes(sign: float) -> np.ndarray:
    """Takes pyAT's coordinates to those with δ last and, before it, `sign` times the path length."""
    axes = np.eye(6)[[0, 1, 2, 3, 5, 4]]
    axes[4] *= sign
    return axes


def thin_lens(name: str, horizontal: float, vertical: float) -> at.Element:
    """Kicks of `horizontal` times x and `vertical` times y."""
    transfer = np.eye(6)
    transfer[1, 0], transfer[3, 2] = horizontal, vertical
    return matrix(name, 0.0, transfer)


def rotation(name: str, angle: float) -> at.Element:
    """The axes rolled by `angle` for good."""
    rolled = at.Marker(name)
    elements.misalign(rolled, tilt=angle)
    return matrix(name, 0.0, rolled.R1) if angle else rolled


def mean_wiggler(name: str, length: float, vertical: float, horizontal: float, notices: Notices) -> at.Element:
    """The mean focusing of sinusoidal fields, whose peaks over the rigidity are given in 1/m."""
    if not (vertical or horizontal):
        return elements.drift(name, length)
    notices.add("Wigglers give only their mean linear focusing, and no radiation", name)
    transfer = np.eye(6)
    for first, peak in ((0, horizontal), (2, vertical)):
        phase = length * abs(peak) / sqrt(2)
        reach = length * np.sinc(phase / np.pi)
        transfer[first : first + 2, first : first + 2] = [[np.cos(phase), reach], [-reach * peak**2 / 2, np.cos(phase)]]
    return matrix(name, length, transfer)


def reflect(element: at.Element) -> at.Element:
    """The element with its faces exchanged."""
    return element.swap_faces(copy=True) if isinstance(element, at.Dipole) else element


def is_lopsided(element: at.Element) -> bool:
    faces = (("EntranceAngle", "ExitAngle"), ("FringeInt1", "FringeInt2"))
    return any(getattr(element, first, 0.0) != getattr(element, second, 0.0) for first, second in faces)


def choose(path: Path, lines: Mapping[str, Line], asked: str | None, stated: str | None, notices: Notices) -> str:
    """The line that the user `asked` for, else the one `stated` in the file, else the likeliest, with a notice."""
    name = choose_line(path, lines, asked or stated)
    if not (asked or stated) and name != "ring" and len(lines) > 1:
        notices.add(f"The file names no line to use, so its last one, {name}, is taken; --use chooses another")
    return name


def assemble(path: Path, name: str, line: Iterable[at.Element], energy: float | None) -> at.Lattice:
    if not energy:
        raise no_energy(path)
    return elements.assemble(name, line, energy)


class Remarks:
    """The `! pyAT name {...}` comments in which exports keep what the language cannot say, such as a pass method."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[str, Place]] = {}
        self.energy: float | None = None

    def scan(self, text: str, path: Path) -> None:
        if stated := _ENERGY.search(text):
            self.energy = float(stated[1])
        line, position = 1, 0
        for match in _REMARK.finditer(text):
            line, position = line + text.count("\n", position, match.start()), match.start()
            self._found[match[1].lower()] = match[2], Place(path, line)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._found

    def apply(self, element: at.Element) -> at.Element:
        if element.FamName not in self:
            return element
        text, place = self._found[element.FamName.lower()]
        try:
            remark = json.loads(text)
            record = remark if "Class" in remark else element.to_file() | remark
            return build(record | {"FamName": element.FamName}, str(place), Notices())
        except (InputError, RecursionError, ValueError):
            raise place.error("this `! pyAT` comment is damaged. Delete the line, or export again.") from None
