"""Finished seeds on disk, so that an interruption loses only those in flight."""

import hashlib
import json
import zlib
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from variator.analysis.beam import Beam
from variator.errors.given import lattice_files
from variator.errors.machine import Machine
from variator.studies.seeds import JsonRecord


class Journal:
    """Records by key: a line each, behind its checksum. A torn or changed line is computed again."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.records: dict[str, JsonRecord] = {}
        for line in path.read_bytes().splitlines() if path and path.exists() else ():
            checksum, _, text = line.partition(b" ")
            if text and checksum == _checksum(text):
                key, self.records[key] = json.loads(text)

    def add(self, records: dict[str, JsonRecord]) -> None:
        self.records |= records
        if self.path is None:
            return
        texts = [json.dumps(entry).encode() for entry in records.items()]
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("ab") as file:
            # The line end comes first, to close whatever a killed process left unfinished.
            file.write(b"".join(b"\n%s %s" % (_checksum(text), text) for text in texts))


def fingerprint(machine: Machine, beam: Beam | None) -> str:
    """Changes with anything that a seed's result depends on."""
    settings, ring = machine.problem.settings, machine.problem.ring.lattice
    facts = [
        [version(name) for name in ("ringmoga", "accelerator-toolbox", "numpy")],
        settings.errors.model_dump(exclude={"gradients", "ranking_seeds"}),
        [hashlib.sha256(path.read_bytes()).hexdigest() for path in lattice_files(machine.problem)],
        settings.aperture.model_dump(include={"turns", "launch", "first_angle", "extent"}),
        beam and asdict(beam),
        ring.energy,
        [[type(element).__name__, vars(element)] for element in machine.elements],
        [magnet.kind for magnet in machine.magnets],
    ]
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=_plain).encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
