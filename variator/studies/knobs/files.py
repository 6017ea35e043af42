"""The knobs as the files that `-o` names: a table, or deferred expressions for MAD-X."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.mad.knobs import Knob
from ringmoga_lattices.formats.saving import knobs_for_madx
from variator.runs.export import check_output, write_output
from variator.runs.tables import as_text, csv_bytes
from variator.studies.knobs.basis import Basis

_TABLE = ".csv"
_MADX = ".madx", ".str", ".seq", ".mad"


def check_files(paths: Sequence[Path], basis: Basis, sources: Sequence[Path]) -> tuple[str, ...]:
    """Refuse what cannot be written, before the long work. Gives the notices of the file for MAD-X."""
    notices: tuple[str, ...] = ()
    for path in paths:
        if path.suffix.lower() not in (_TABLE, *_MADX):
            raise InputError(f"{path}: knobs are written as {_TABLE}, or for MAD-X as {', '.join(_MADX)}. Use one.")
        check_output(path, sources)
        if path.suffix.lower() in _MADX:
            knobs = [Knob(str(number), _terms(basis, knob.changes.tolist())) for number, knob in enumerate(basis.knobs)]
            try:
                notices = _for_madx(basis, knobs)[1]
            except InputError as error:
                cure = f"Give each family magnets with a name and a term of their own, or write {_TABLE}."
                raise InputError(f"{path}: {error}. {cure}") from None
    return notices


def write_files(
    paths: Sequence[Path], basis: Basis, knobs: Sequence[Mapping[str, Any]], sources: Sequence[Path]
) -> None:
    """The `knobs` are those of knobs.json."""
    for path in paths:
        content = _table(basis, knobs) if path.suffix.lower() == _TABLE else _madx(basis, knobs)
        write_output(path, content, sources)


def _table(basis: Basis, knobs: Sequence[Mapping[str, Any]]) -> bytes:
    rows = [[as_text(name), *(knob["changes"][name] for knob in knobs)] for name in basis.problem.names]
    return csv_bytes([["family", *(knob["name"] for knob in knobs)], *rows])


def _madx(basis: Basis, knobs: Sequence[Mapping[str, Any]]) -> bytes:
    named = []
    for knob in knobs:
        remark = f"safe from {knob['low']['limit']:.3g} to {knob['high']['limit']:.3g}"
        named.append(Knob(knob["name"], _terms(basis, [*knob["changes"].values()]), remark))
    return _for_madx(basis, named)[0].encode()


def _for_madx(basis: Basis, knobs: Sequence[Knob]) -> tuple[str, tuple[str, ...]]:
    return knobs_for_madx(basis.problem.ring, basis.problem.lattice(basis.strengths), knobs)


def _terms(basis: Basis, changes: Sequence[float]) -> dict[tuple[int, int], float]:
    """From the families' `changes`, those of `PolynomB` by position and order."""
    return {
        (index, family.order): weight * change
        for family, change in zip(basis.problem.families, changes, strict=True)
        for index, weight in zip(family.indices, family.weights, strict=True)
    }
