"""A user's own Python function as an objective or a constraint."""

import math
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib.abc import SourceLoader
from importlib.util import module_from_spec, spec_from_loader
from types import ModuleType
from typing import Any

import at

from lattices.errors import InputError
from variator.evaluation.constraints import WORST
from variator.evaluation.criterion import CriterionError
from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.results import Array
from variator.problem import Problem


@dataclass(frozen=True)
class Individual:
    """What the function is given."""

    strengths: dict[str, float]
    """pyAT's PolynomB by family."""
    tunes: tuple[float, float]
    chromaticity: tuple[float, float]
    _problem: Problem = field(repr=False)

    def lattice(self) -> at.Lattice:
        """A new pyAT lattice with these strengths and the chamber."""
        return self._problem.lattice([self.strengths[name] for name in self._problem.names], chamber=True)


class _Text(SourceLoader):
    """Imports text that travels with the problem, since a worker may not see the file."""

    def __init__(self, file: str, text: str) -> None:
        self._file, self._text = file, text

    def get_filename(self, fullname: str) -> str:
        return self._file

    def get_data(self, path: str) -> bytes:
        return self._text.encode()


@cache
def _module(file: str, text: str) -> ModuleType:
    loader = _Text(file, text)
    spec = spec_from_loader(f"ringmoga_user_{len(sys.modules)}", loader)
    assert spec is not None
    module = sys.modules[spec.name] = module_from_spec(spec)
    loader.exec_module(module)
    return module


class Custom:
    dear = False

    def __init__(self, problem: Problem, spec: str, strengths: Array, *, constraint: bool) -> None:
        """`spec` is "FILE.py:FUNCTION". It is tried at `strengths`, so that a mistake shows before the search."""
        self._problem, (self._file, self.name) = problem, spec.split(":")
        model = Model(problem)
        model.set(strengths)
        try:
            value = self(model, strengths, model.working_point())
        except CriterionError as error:
            raise InputError(f"{error}. Mend the function; it was tried on the starting strengths.") from None
        self.reference = WORST if constraint else max(1.0, 2 * abs(value))

    def __call__(self, model: Model, strengths: Array, point: WorkingPoint) -> float:
        named = dict(zip(self._problem.names, strengths.tolist(), strict=True))
        individual = Individual(
            named, tuple(point.optics.tunes.tolist()), tuple(point.chromaticity.tolist()), self._problem
        )
        try:
            function: Callable[[Individual], Any] = getattr(
                _module(self._file, self._problem.scripts[self._file]), self.name
            )
            value = float(function(individual))
        except (Exception, SystemExit) as error:
            lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == self._file]
            place = f"{self._file}, line {lines[-1]}" if lines else self._file
            raise CriterionError(f"{place}: {self.name} failed with {type(error).__name__}: {error}") from None
        if not math.isfinite(value):
            raise CriterionError(f"{self._file}: {self.name} returned {value}")
        return max(-1e12, min(value, 1e12))
