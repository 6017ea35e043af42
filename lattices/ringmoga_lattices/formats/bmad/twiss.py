"""Bmad's own tunes and chromaticity of a ring that was read from a Bmad file, by its program Tao."""

import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.programs import run_program
from ringmoga_lattices.ring import Ring

_FIGURES = ("lat::tune.a/twopi", "lat::tune.b/twopi", "lat::chrom.a", "lat::chrom.b")
_ANSWER = re.compile(r"show value lat::\S+\n\s*([-+.\dE]+)\n")
_COMPLAINT = re.compile(r"^\[?(?:ERROR|FATAL).*(?:\n +\S.*)?", re.MULTILINE)


def is_installed() -> bool:
    return shutil.which("tao") is not None


def twiss(ring: Ring) -> tuple[Sequence[float], Sequence[float]]:
    """With the file's own steps and fringes, at fixed momentum."""
    path = ring.files[0].resolve()
    if '"' in str(path):
        raise InputError("Tao cannot open a file with a quotation mark in its path.")
    # Called from a file of ours, so that Bmad leaves its digest in our folder. Later settings win.
    lines = [
        f"parameter[e_tot] = {ring.lattice.energy!r}" if not ring.source["states_energy"] else "",
        f'setenv LATTICE_ROOT_DIR = "{path.parent}"',
        f'call, file = "{path}"',
        "parameter[geometry] = closed",
        "bmad_com[radiation_damping_on] = F",
        "bmad_com[radiation_fluctuations_on] = F",
    ]
    typed = ["set global rf_on = F", *(f"show value {figure}" for figure in _FIGURES), "exit", ""]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ring.bmad").write_text("\n".join([*lines, ""]), encoding="utf-8")
        lattice = f"ring.bmad@{ring.source['use']}" if ring.source["use"] else "ring.bmad"
        command = ["tao", "-noinit", "-noplot", "-nostartup", "-lat", lattice]
        printed = run_program(command, Path(folder), typed="\n".join(typed))
    figures = [float(text) for text in _ANSWER.findall(printed)]
    if len(figures) != len(_FIGURES) or not all(figures[:2]):
        complaint = _COMPLAINT.search(printed)
        raise InputError(f"Tao says: {' '.join(complaint[0].split()):.200}" if complaint else "Tao finds no tunes.")
    return figures[:2], figures[2:]
