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
from typing import Any

import at
import numpy as np
from at.constants import e_mass

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.elegant import kickmaps, vocabulary
from ringmoga_lattices.formats.elegant.deck import Deck
from ringmoga_lattices.formats.programs import run_program
from ringmoga_lattices.formats.syntax.cards import Card, Definition
from ringmoga_lattices.formats.syntax.lines import expand
from ringmoga_lattices.optics.linear import Array
from ringmoga_lattices.ring import Ring

_SETUP = '&run_setup lattice="ring.lte", use_beamline=RING, p_central={momentum!r}, {more} &end\n'
_TRACK = "&run_control &end\n&sdds_beam input=start.sdds &end\n&track &end\n"
_TWISS = "&twiss_output filename=ring.twi, final_values_only=1 &end\n"
_COORDINATES = {"x": "m", "xp": "", "y": "m", "yp": ""}
_WORDS = ("fringe_type", "method", "model")
"""The parameters in words that reach elegant. The others name files or hold formulas, or leave the optics alone."""
_IDLE = (
    vocabulary.PASSIVE | vocabulary.LONGITUDINAL | vocabulary.APERTURES | vocabulary.CAVITIES | vocabulary.UNSTATED_RF
)
_FOCUSING = ("kquad", "kquse", "dqcor", "csbend", "csrcsbend")
_NONLINEAR = ("ksext", "koct")
_SLICES = 40
"""With these, tracking has the exact matrices of `twiss_output`. Nonlinear magnets keep stated steps, as ours do."""
_LINE_LENGTH = 200
"""elegant reads a line in a time that grows with the square of its length."""
_ORBIT_ROUNDS = 8
"""Newton's method needs three or four."""
_CLOSED = 1e-9
"""In m and rad."""
_STEP = 1e-6
"""In m and rad, for a matrix by central differences. A smaller one shows the rounding in elegant's bends."""
_STENCIL = _STEP * np.vstack([np.zeros(4), np.eye(4), -np.eye(4)])
_MOMENTUM_STEP = 5e-5
"""Larger than our own, for the same reason."""
_DELTAS = np.array([-_MOMENTUM_STEP, 0.0, _MOMENTUM_STEP])


def is_installed() -> bool:
    return shutil.which("elegant") is not None


def twiss(ring: Ring) -> tuple[Sequence[float], Sequence[float]]:
    """From particles that elegant tracks, since `twiss_output` leaves out coupling and has other edges.

    That gives only the whole turns.
    """
    momentum = sqrt((ring.lattice.energy / e_mass) ** 2 - 1)
    with tempfile.TemporaryDirectory(prefix="ringmoga-") as name:
        folder = Path(name)
        (folder / "ring.lte").write_text(_lattice_text(ring, folder), encoding="ascii")
        matrices = _matrices(folder, momentum)
        try:
            below, here, above = (at.a_matrix(matrix)[1] for matrix in matrices)
        except (at.AtError, ValueError, np.linalg.LinAlgError):
            raise InputError("it finds the ring unstable.") from None
        table = _run(folder, _SETUP.format(momentum=momentum, more="default_order=1") + _TWISS, "ring.twi")
    rough, fractions = np.array([table.par(key).data[0] for key in ("nux", "nuy")]), np.angle(here) / tau
    chromaticity = np.angle(above / below) / (2 * tau * _MOMENTUM_STEP)
    return (fractions + np.round(rough - fractions)).tolist(), chromaticity.tolist()


def _lattice_text(ring: Ring, folder: Path) -> str:
    """The kick maps are written to `folder`."""
    deck = Deck()
    deck.run(ring.files[0])
    members = expand(ring.lattice.name, deck.lines, deck.elements)
    labels = {member: f"E{number}" for number, member in enumerate(dict(members))}
    lines = [_definition(label, deck.elements[member], deck, folder) for member, label in labels.items()]
    order = []
    for member, reflected in members:
        order.append(("-" if reflected else "") + labels[member])
        if deck.elements[member].kind in vocabulary.FIELD_BENDS:  # `twiss_output` would join them, unlike tracking
            order.append("APART")
    parts = {f"L{start}": order[start : start + _LINE_LENGTH] for start in range(0, len(order), _LINE_LENGTH)}
    lines += [f"{label}: LINE=({','.join(part)})" for label, part in parts.items()]
    return "\n".join(["APART: DRIF", *lines, f"RING: LINE=({','.join(parts)})", ""])


def _definition(label: str, definition: Definition, deck: Deck, folder: Path) -> str:
    card, kind = Card(definition), definition.kind
    if vocabulary.is_marker(card):
        return f"{label}: MARK"
    is_unmodelled = kind in vocabulary.UNMODELLED or kind == "gfwiggler"
    needs_words = is_unmodelled and any(map(vocabulary.TEXT.fullmatch, definition.attributes))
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
        (folder / f"{label}.sdds").write_text(_map_text(table, kind), encoding="ascii")
        values["input_file"] = f'"{label}.sdds"'
    if kind in _FOCUSING or (kind in _NONLINEAR and not {"n_kicks", "n_slices"} & values.keys()):
        values.pop("n_kicks", None)
        values["n_slices"] = str(_SLICES)
    given = [f"{key}={value}" for key, value in values.items() if key not in ("synch_rad", "isr")]
    return f"{label}: {','.join([kind, *given])}"


def _matrices(folder: Path, momentum: float) -> Array:
    """Those of one turn in x, x', y and y', about the closed orbit at each of `_DELTAS`."""
    orbits = np.zeros((len(_DELTAS), 4))
    for _ in range(_ORBIT_ROUNDS):
        ends = _track(folder, orbits[:, None] + _STENCIL, momentum)
        matrices = (ends[:, 1:5] - ends[:, 5:]).transpose(0, 2, 1) / (2 * _STEP)
        misses = ends[:, 0] - orbits
        if np.abs(misses).max() < _CLOSED:
            return matrices
        orbits += (np.linalg.pinv(np.eye(4) - matrices) @ misses[..., None])[..., 0]
    raise InputError("it finds no closed orbit.")


def _track(folder: Path, starts: Array, momentum: float) -> Array:
    """One turn of x, x', y and y', with a row of particles for each of `_DELTAS`."""
    momenta = np.repeat(momentum * (1 + _DELTAS), starts.shape[1])
    rows = np.column_stack([starts.reshape(-1, 4), np.zeros_like(momenta), momenta])
    (folder / "start.sdds").write_text(_sdds_text(_COORDINATES | {"t": "s", "p": "m$be$nc"}, rows), encoding="ascii")
    setup = _SETUP.format(momentum=momentum, more="default_order=3, output=end.sdds")
    table = _run(folder, setup + _TRACK, "end.sdds")
    ends = np.column_stack([table.col(key).data[0] for key in _COORDINATES]) if table.n_pages else np.empty((0, 4))
    if len(ends) < len(rows) or not np.isfinite(ends).all():
        raise InputError("it loses the particles that look for the closed orbit.")
    return ends[np.argsort(table.col("particleID").data[0])].reshape(starts.shape)


def _run(folder: Path, commands: str, result: str) -> Any:
    """The SDDS file `result` that these commands write."""
    import pysdds

    (folder / "ring.ele").write_text(commands, encoding="ascii")
    (folder / "empty").touch()
    variables = {"RPN_DEFNS": "empty", "ELEGANT_CONFIGURATION": "empty"}
    said = run_program(["elegant", "ring.ele"], folder, variables=variables)
    if "End of input data encountered" not in said:
        errors = re.findall(r"(?im)^.*error.*$", said) or ["no message"]
        raise InputError(f"it stopped ({errors[0].strip():.200}).")
    return pysdds.read(folder / result)


def _map_text(table: kickmaps.Table, kind: str) -> str:
    """In the order of rows that elegant needs."""
    rows = np.reshape([*np.meshgrid(table.x, table.y), table.horizontal, table.vertical], (4, -1)).T
    return _sdds_text(kickmaps.column_units(kind), rows)


def _sdds_text(units: dict[str, str], rows: Array) -> str:
    head = [f'&column name={name}, units="{unit}", type=double, &end' for name, unit in units.items()]
    page = [str(len(rows)), *(" ".join(map(repr, row)) for row in rows.tolist())]
    return "\n".join(["SDDS1", *head, "&data mode=ascii, &end", *page, ""])
