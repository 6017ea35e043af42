"""Reading a problem file, with errors that name the key and the cure."""

import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, get_args

import at
from pydantic import BaseModel, ValidationError

import ringmoga_lattices
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.ring import Ring
from ringmoga_lattices.text import read_text
from variator.problem.configurations import check_tables, lattice_keys, naming
from variator.problem.problem import Problem
from variator.problem.settings import FORMAT, ConfigurationSettings, LatticeSettings, Settings

ProblemSource = str | PathLike[str] | Mapping[str, Any]
AnyTable = TypeVar("AnyTable", bound=BaseModel)

MAX_BYTES = 4 * 2**20
_UNION_TAGS = ("table", "range", "number")
"""pydantic puts these in the path of an error, but they are no keys."""


class BadKey(InputError):
    """A key is unknown, missing or wrong. Its parts let another input format name its own key for it."""

    key: str
    """With its table, as "search.eta"."""
    fault: str
    """The message, without the name of the file."""


def load_problem(source: ProblemSource, *, lattice: at.Lattice | None = None) -> Problem:
    """Read a problem from a TOML file, or from a mapping with the same keys.

    A pyAT `lattice` takes the place of `lattice.file`. It is copied, and never changed.
    """
    if isinstance(source, Mapping):
        return problem_of(parse_settings(source, "problem"), Path.cwd(), "problem", lattice)
    if not isinstance(source, str | PathLike):
        hint = " A pyAT lattice goes in lattice=, beside those keys." if isinstance(source, at.Lattice) else ""
        raise InputError(f"problem: give the path of a problem file, or a mapping of its keys.{hint}")
    path = Path(source)
    return problem_of(read_settings(path), path.parent, str(path), lattice)


def problem_of(settings: Settings, folder: Path, where: str, lattice: at.Lattice | None = None) -> Problem:
    """Paths in the `settings` are relative to `folder`, and `where` names their source in errors."""
    try:
        check_tables(settings)
        ring = _ring(settings.lattice, folder, lattice)
        further = [_further_ring(table, settings.lattice, ring, folder, lattice) for table in settings.configuration]
        return Problem(settings, ring, folder=folder, further=further)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def read_settings(path: Path) -> Settings:
    return parse_settings(_read_toml(path), str(path))


def parse_settings(data: Mapping[str, Any], where: str) -> Settings:
    """Check the keys of a problem; `where` names their source in errors."""
    version = data.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{where}: format {version} is newer than this release reads ({FORMAT}). Upgrade ringmoga.")
    return parse_table(Settings, data, where)


def parse_table(kind: type[AnyTable], data: Mapping[str, Any], where: str) -> AnyTable:
    try:
        return kind.model_validate(_plain(data))
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the news.
        first = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        key, fault = _explain(kind, first)
        refusal = BadKey(f"{where}: {fault}")
        refusal.key, refusal.fault = key.partition("[")[0], fault
        raise refusal from None


def _plain(value: Any) -> Any:
    """Tuples and numpy values from Python callers, as TOML would give them."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, PathLike):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limit=MAX_BYTES)
    try:
        return _plain(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        hint = "A problem file is TOML; `ringmoga init LATTICE -o PROBLEM` writes one."
        if "\\" in str(error) or "hex value" in str(error):
            hint = "Write a Windows path with forward slashes or in single quotes."
        elif "twice" in str(error):
            hint = "A table has one heading. Move the keys under the first."
        elif any(mark in text for mark in "“”‘’−"):
            hint = "Replace typographic quotes and minus signs with plain ones."
        raise InputError(f"{path}: {error}. {hint}") from None
    except RecursionError:
        raise InputError(f"{path}: arrays or tables are nested too deeply; no key takes more than 4 levels.") from None


def _explain(kind: type[BaseModel], error: Mapping[str, Any]) -> tuple[str, str]:
    """The key that pydantic refused, and a message with the cure."""
    model: type[BaseModel] | None = kind
    key, known = "", []
    for part in error["loc"]:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        elif model is not None and part not in _UNION_TAGS:
            key, known = f"{key}.{part}".lstrip("."), list(model.model_fields)
            model = _table_in(model.model_fields[part].annotation) if part in known else None
    if error["type"] == "extra_forbidden":
        near = get_close_matches(str(error["loc"][-1]).lower(), known, n=1, cutoff=0.5)
        cure = f"Did you mean {near[0]!r}?" if near else f"The keys here are {', '.join(known)}."
        return key, f"unknown key {key!r}. {cure}"
    if error["type"] == "missing":
        return key, f"{key!r} is missing. Add it."
    message = error["msg"].removeprefix("Value error, ")
    value = error["input"]
    is_table = isinstance(value[0] if isinstance(value, list) and value else value, dict)
    given = "" if is_table else f" = {value!r:.80}"
    return key, f"{key}{given}: {message[0].lower()}{message[1:]}."


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _further_ring(
    table: ConfigurationSettings, main: LatticeSettings, main_ring: Ring, folder: Path, lattice: at.Lattice | None
) -> Ring:
    keys, source = lattice_keys(table, main), None if table.file or table.builtin else lattice
    with naming(table):
        try:
            return _ring(keys, folder, source)
        except InputError:  # as a file does that states no energy
            return _ring(keys.model_copy(update={"energy": keys.energy or main_ring.lattice.energy}), folder, source)


def _ring(settings: LatticeSettings, folder: Path, lattice: at.Lattice | None) -> Ring:
    options = settings.reading
    if lattice is not None:
        return ringmoga_lattices.load(lattice, **options)
    if settings.builtin is not None and settings.file is None:
        return ringmoga_lattices.load(ringmoga_lattices.builtin(settings.builtin), **options)
    if settings.file is not None and settings.builtin is None:
        return ringmoga_lattices.load(folder / Path(settings.file.replace("\\", "/")).expanduser(), **options)
    raise InputError('[lattice] needs either file = "PATH" or builtin = "NAME".')
