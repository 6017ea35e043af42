"""What a reader hands over."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import at

OWN_BENDS = "own_bends"
"""The key in `Ring.source` for the bend model that the file had, where the user chose one."""


@dataclass(frozen=True)
class Ring:
    """A checked lattice, and where it came from.

    `lattice` is the line as the file wrote it, with `energy` and `periodicity` set so that the periods close the ring.
    It is 4D (cavities and radiation off) and untapered, and every position holds an element object of its own.
    """

    lattice: at.Lattice
    format: str = "at"
    """The source's language: at, madx, mad8, elegant, tracy, bmad, opa or xsuite."""
    notices: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    """Every file that was read, the main one first."""
    source: dict[str, Any] = field(default_factory=dict)
    """What export needs to speak the source's language. Plain JSON data, so that a run folder can keep it."""
