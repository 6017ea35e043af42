"""What xtrack and ringmoga each make of the decks of `xsuite_decks.py`, and of our exports."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import at
import numpy as np

import lattices
from ringmoga_lattices.formats.xsuite import chromaticity, writer
from ringmoga_lattices.optics.linear import linear_optics

ANSWER = "ringmoga: "
ALLOWED = {"length": 1e-9, "orbit": 3e-8, "turn": 1e-4, "dispersion": 1e-4, "chromaticity": 0.005}
"""Absolute, in m and rad. The orbits are about 1e-5, and the matrices and dispersions 1 to 10."""
FEED_DOWN = 5e-4
"""The share of the chromaticity that is allowed on top: near a resonance, the orbit in the sextupoles counts."""
_FIGURES = re.compile(r"chromaticity .*differ.* by ([-+]\d+\.\d+) / ([-+]\d+\.\d+)")


class Oracle:
    """One process with xtrack for many decks. `python` may be that of another environment, with another version."""

    def __init__(self, python=sys.executable):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [python, Path(__file__).with_name("xsuite_decks.py")],
                cwd=self._folder.name,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )

    def ask(self, *request):
        print(json.dumps(request, default=str), file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            if line.startswith(ANSWER):
                return json.loads(line.removeprefix(ANSWER))
        raise RuntimeError(f"xtrack ended on {request}:\n{self._log.read_text()[-2000:]}")

    def close(self):
        self._process.communicate()
        self._folder.cleanup()


def told(notices):
    """What the notices say that xtrack's chromaticity exceeds ours by."""
    return sum((np.array(found.groups(), dtype=float) for found in map(_FIGURES.search, notices) if found), np.zeros(2))


def seen(lattice, notices=()):
    optics = linear_optics(lattice)
    return {
        "length": lattice.circumference / lattice.periodicity,
        "orbit": optics.orbit[0, :4],
        "turn": lattice.find_m44(orbit=optics.orbit[0])[0],
        "dispersion": optics.dispersions[0],
        "chromaticity": optics.chromaticity + told(notices),
    }


def differences(ours, theirs):
    if isinstance(theirs, str):
        return {"xtrack": theirs}
    gaps = {key: float(np.abs(np.subtract(ours[key], theirs[key])).max()) for key in ALLOWED}
    allowed = ALLOWED | {"chromaticity": ALLOWED["chromaticity"] + FEED_DOWN * np.abs(theirs["chromaticity"]).max()}
    return {key: gap for key, gap in gaps.items() if not gap <= allowed[key]}


def faults(oracle, path, theirs, *, exports=True):
    """Where our reading of a deck differs from `theirs`, and our export, in xtrack and read back, from our reading.

    Every difference in chromaticity gets a notice here, so that its figures are checked however small they are.
    """
    export = path.with_name("export.xsuite.json")
    with patch.object(chromaticity, "NOTICEABLE", 0.0), patch.object(writer, "NOTICEABLE", 0.0):
        ring = lattices.load(path)
        notices = lattices.save(ring.lattice, export) if exports else ()
    lattice = ring.lattice
    is_another_ring = any("moves the orbit in Xsuite" in notice for notice in ring.notices)
    found = {"read": {} if is_another_ring else differences(seen(lattice, ring.notices), theirs)}
    found["notices"] = [notice for notice in ring.notices if "ignored" in notice or "few kicks. " in notice]
    if exports:
        found["export in xtrack"] = differences(
            seen(lattice, notices), oracle.ask("first_period", export, lattice.periodicity)
        )
        again = lattices.load(export).lattice
        again = at.Lattice(again[: len(again) // lattice.periodicity], energy=again.energy, periodicity=1)
        again.periodicity = lattice.periodicity
        found["export read back"] = differences(seen(again), seen(lattice))
    return {step: gaps for step, gaps in found.items() if gaps}
