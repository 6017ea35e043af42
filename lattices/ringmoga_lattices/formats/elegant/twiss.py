"""elegant's own tunes and chromaticity of a ring that was read from an elegant file.

elegant never sees the user's text, in which a formula can run a shell command and an element can write a file. It gets
the ring's definitions rebuilt, with names of ours and with numbers for all formulas, in a scratch folder.
"""

import re
import shutil
import tempfile
from collections.abc import Sequence
from math import sqrt, tau
from pathlib import Path

import at
import numpy as np
from at.constants import e_mass

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.elegant import faces, kickmaps, vocabulary
from ringmoga_lattices.formats.elegant.deck import Deck
from ringmoga_lattices.formats.programs import run_program
from ringmoga_lattices.formats.syntax.cards import Card, Definition
from ringmoga_lattices.formats.syntax.lines import expand
from ringmoga_lattices.optics.linear import MOMENTUM_STEP, Array
from ringmoga_lattices.ring import Ring

_COMMANDS = """\
&run_setup lattice="ring.lte", use_beamline=RING, p_central={momentum!r}, default_order=3 &end
&matrix_output SDDS_output="ring.mat", SDDS_output_order=2, SDDS_output_match=FINISH &end
{more}
"""
_TWISS = '&twiss_output filename="ring.twi", final_values_only=1 &end'
_WORDS = ("fringe_type", "method", "model")
"""The parameters in words that reach elegant. The others name files or hold formulas, or leave the optics alone."""
_IDLE = vocabulary.PASSIVE | vocabulary.LONGITUDINAL | vocabulary.APERTURES | {"rfca", "rfcw"}
_LINE_LENGTH = 200
"""elegant reads a line in a time that grows with the square of its length."""
_ORBIT_ROUNDS = 5
_CLOSED = 1e-9
"""In m and rad."""


def is_installed() -> bool:
    return shutil.which("elegant") is not None


def twiss(ring: Ring) -> tuple[Sequence[float], Sequence[float]]:
    """From elegant's map of second order about the closed orbit, since `twiss_output` leaves out coupling."""
    with tempfile.TemporaryDirectory(prefix="ringmoga-") as name:
        folder, orbit = Path(name), np.zeros(4)
        text = _lattice_text(ring, folder)
        for _ in range(_ORBIT_ROUNDS):
            _run(folder, text, orbit, ring.lattice.energy)
            end, first, second = _read_map(folder / "ring.mat")
            step = np.linalg.lstsq(np.eye(4) - first[:, :4], end - orbit)[0]
            if np.abs(step).max() < _CLOSED:
                break
            orbit += step
        else:
            raise InputError(f"{ring.files[0]}: it finds no closed orbit.")
        fractions, chromaticity = _optics(first, second, ring.files[0])
        _run(folder, text, orbit, ring.lattice.energy, more=_TWISS)
        rough = _read_tunes(folder / "ring.twi")
    return (fractions + np.round(rough - fractions)).tolist(), chromaticity.tolist()


def _lattice_text(ring: Ring, folder: Path) -> str:
    """All but the element START. The kick maps are written to `folder`."""
    deck = Deck()
    deck.run(ring.files[0])
    members = expand(ring.lattice.name, deck.lines, deck.elements)
    labels = {member: f"E{number}" for number, member in enumerate(dict(members))}
    lines = [_definition(label, deck.elements[member], deck, folder) for member, label in labels.items()]
    order = [("-" if reflected else "") + labels[member] for member, reflected in members]
    parts = {f"L{start}": order[start : start + _LINE_LENGTH] for start in range(0, len(order), _LINE_LENGTH)}
    lines += [f"{label}: LINE=({','.join(part)})" for label, part in parts.items()]
    return "\n".join([*lines, "FINISH: MARK", f"RING: LINE=(START,{','.join(parts)},FINISH)", ""])


def _definition(label: str, definition: Definition, deck: Deck, folder: Path) -> str:
    card, kind = Card(definition), definition.kind
    if vocabulary.is_marker(card):
        return f"{label}: MARK"
    needs_words = kind in vocabulary.UNMODELLED and any(map(vocabulary.TEXT.fullmatch, definition.attributes))
    if kind in _IDLE or needs_words or card("on_pass", -1) != -1:
        return f"{label}: DRIF,L={card('l')!r}"
    values = {}
    for key, value in definition.attributes.items():
        if isinstance(value, float) and re.fullmatch(r"\w+", key, re.ASCII):
            values[key] = repr(value).removesuffix(".0")
        elif key in _WORDS and isinstance(value, str) and re.fullmatch(r"[\w-]+", value, re.ASCII):
            values[key] = f'"{value}"'
    if kind in vocabulary.KICK_MAPS:
        table = kickmaps.read_table(deck.locate(card.get("input_file"), card.place), kind)
        (folder / f"{label}.sdds").write_text(kickmaps.table_text(table, kind), encoding="ascii")
        values["input_file"] = f'"{label}.sdds"'
    if kind == "csbend" and faces.twiss_output_differs(card):
        values["tracking_matrix"] = "2"
    elif kind == "csrcsbend":  # it has no TRACKING_MATRIX
        values |= {key: str(value) for key, value in faces.as_tracked(card).items()}
    given = [f"{key}={value}" for key, value in values.items() if key not in ("synch_rad", "isr")]
    return f"{label}: {','.join([kind, *given])}"


def _run(folder: Path, text: str, orbit: Array, energy: float, *, more: str = "") -> None:
    start = "START: MALIGN,DX={!r},DXP={!r},DY={!r},DYP={!r}\n".format(*orbit.tolist())
    commands = _COMMANDS.format(momentum=sqrt((energy / e_mass) ** 2 - 1), more=more)
    for name, content in (("ring.lte", start + text), ("ring.ele", commands), ("empty", "")):
        (folder / name).write_text(content, encoding="ascii")
    said = run_program(
        ["elegant", "ring.ele"], folder, variables={"RPN_DEFNS": "empty", "ELEGANT_CONFIGURATION": "empty"}
    )
    if "End of input data encountered" not in said:
        errors = re.findall(r"(?im)^.*error.*$", said) or ["no message"]
        raise InputError(f"it stopped ({errors[0].strip():.200}).")


def _read_map(path: Path) -> tuple[Array, Array, Array]:
    """Where the start ends up, and the first and second derivatives of that by x, x', y, y' and δ."""
    import pysdds

    last = {column.name: column.data[0][-1] for column in pysdds.read(path).columns}
    rows, variables = "1234", "12346"
    first = [[last[f"R{i}{j}"] for j in variables] for i in rows]
    second = [
        [[last[f"T{i}{max(j, k)}{min(j, k)}"] * (1 + (j == k)) for k in variables] for j in variables] for i in rows
    ]
    found = np.array([last[f"C{i}"] for i in rows]), np.array(first), np.array(second)
    if not all(np.isfinite(part).all() for part in found):
        raise InputError("its map of the ring is not finite.")
    return found


def _read_tunes(path: Path) -> Array:
    import pysdds

    table = pysdds.read(path)
    return np.array([table.par(key).data[0] for key in ("nux", "nuy")])


def _optics(first: Array, second: Array, path: Path) -> tuple[Array, Array]:
    """The fractional tunes and the chromaticity. Off momentum, the matrix is that on the dispersion's orbit."""
    dispersion = np.linalg.lstsq(np.eye(4) - first[:, :4], first[:, 4])[0]
    slope = (second @ np.append(dispersion, 1.0))[:, :4]
    try:
        below, here, above = (at.a_matrix(first[:, :4] + side * MOMENTUM_STEP * slope)[1] for side in (-1, 0, 1))
    except (at.AtError, ValueError, np.linalg.LinAlgError):
        raise InputError(f"{path}: it finds the ring unstable.") from None
    return np.angle(here) / tau, np.angle(above / below) / (2 * tau * MOMENTUM_STEP)
