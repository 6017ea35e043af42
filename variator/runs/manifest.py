"""Reading `run.json`. A damaged one is refused as a whole, with the entry that is wrong."""

import hashlib
import json
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.text import read_text

FORMAT = 3
"""Format 1 lacks the record of the problem, and 2 the ranking and `solutions.csv`. Resuming adds them."""
MANIFEST = "run.json"
INDIVIDUALS = "individuals.csv"

_Names = Annotated[list[str], Field(min_length=1)]


class _Ring(BaseModel, strict=True):
    format: Annotated[str, Field(min_length=1)]
    files: list[str]
    notices: list[str]
    source: dict[str, Any]


class _Configuration(BaseModel, strict=True):
    ring: _Ring


class _Sitting(BaseModel):
    began: datetime
    versions: dict[str, str]


class _Ranking(BaseModel, strict=True):
    weights: list[float]
    logarithmic: list[bool]
    by_gain: bool


class _Manifest(BaseModel, strict=True):
    """The entries that are read back. Those with a default came with a later format, or come with the front."""

    format: Annotated[int, Field(ge=1)]
    families: _Names
    objectives: _Names
    constraints: list[str]
    ring: _Ring
    configurations: dict[str, _Configuration] = {}
    sittings: Annotated[list[_Sitting], Field(min_length=1)]
    search_as_given: dict[str, Any]
    seeds: list[list[float]] = []
    problem: dict[str, Any] | None = None
    digests: dict[str, str] = {}
    ranking: _Ranking | None = None
    units: list[str] | None = None
    front_generation: int = 0
    front: list[list[float]] = []
    start_objectives: list[float] | None = None
    figures: list[Annotated[tuple[int | None, list[float]], Field(strict=False)]] = []

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        ranking = [self.ranking.weights, self.ranking.logarithmic] if self.ranking else []
        by_objective: list[Any] = [*ranking, self.units, self.start_objectives, *(row for _, row in self.figures)]
        families, objectives = len(self.families), len(self.objectives)
        tables = (by_objective, objectives), (self.seeds, families), (self.front, 1 + families + objectives)
        for rows, length in tables:
            if any(row is not None and len(row) != length for row in rows):
                raise ValueError("a list has not the length of its families or objectives")
        return self


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: not a run folder (it has no {MANIFEST}). Give the --out of `ringmoga run`.")
    try:
        manifest = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError):
        raise _damaged(path, "it is no JSON") from None
    version = manifest.get("format") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this release reads ({FORMAT}). Upgrade ringmoga.")
    try:
        _Manifest.model_validate(manifest)
    except ValidationError as error:
        first = error.errors()[0]
        key, fault = ".".join(map(str, first["loc"])), "missing" if first["type"] == "missing" else "wrong"
        raise _damaged(path, f"{key} is {fault}" if key else "its entries do not fit together") from None
    for kept in manifest, *manifest.get("configurations", {}).values():
        if kept["ring"].get("digest") not in (None, ring_digest(kept["ring"])):
            raise _damaged(path, "ring.format or ring.source has changed")
    return dict(manifest)


def ring_digest(ring: dict[str, Any]) -> str:
    """Of what an export needs, whose shape only its writer knows. It outlasts another program's way to write JSON."""
    plain = json.loads(json.dumps([ring["format"], ring["source"]]), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]


def _damaged(path: Path, cause: str) -> InputError:
    others = path.with_name(INDIVIDUALS)
    return InputError(f"{path}: damaged: {cause}. Restore it, or begin a new run with --start-from {others}.")
