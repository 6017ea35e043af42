"""A user's own Python function as an objective or a constraint."""

import math
import sys
import traceback
from dataclasses import dataclass, field
from functools import cache
from importlib.abc import SourceLoader
from importlib.util import module_from_spec, spec_from_loader
from types import ModuleType

import at
import numpy as np

from ringmoga_lattices.errors import InputError
from variator.evaluation.constraints import WORST
from variator.evaluation.measures.base import Effort, Look, Measure, MeasureError, Reading, Trial
from variator.evaluation.model import Model
from variator.evaluation.start import Start
from variator.problem import catalogue
from variator.problem.catalogue import Criterion, MeasureKeys

_LARGEST = 1e12
"""Values are cut at this size, so that their sums and products stay finite."""


@dataclass(frozen=True)
class Individual:
    """What the function is given."""

    strengths: dict[str, float]
    """pyAT's PolynomB by family."""
    tunes: tuple[float, float]
    chromaticity: tuple[float, float]
    _ring: Model = field(repr=False)

    def lattice(self, *, from_launch: bool = False) -> at.Lattice:
        """A new pyAT lattice with these strengths and the chamber. It begins as the file does, or `from_launch`."""
        return self._ring.lattice(from_launch=from_launch)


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


class Custom(Measure):
    """The value that a user's function returns."""

    def __init__(self, ideal: Model, spec: str, *, constraint: bool) -> None:
        """`spec` is "FILE.py:FUNCTION". It is tried on the lattice as given, so that a mistake shows at once."""
        self._problem = ideal.problem
        self._file, self.name = spec.split(":")
        ideal.set(ideal.problem.start)
        try:
            value = self(ideal, Trial(ideal.strengths, np.empty(0), "", ideal), Look(Effort.RESULT)).value
        except MeasureError as error:
            raise InputError(f"{error}. Mend the function; it was tried on the starting strengths.") from None
        self.reference = WORST if constraint else max(1.0, 2 * abs(value))

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        named = dict(zip(self._problem.names, trial.strengths.tolist(), strict=True))
        point = trial.working_point(ring)
        individual = Individual(named, tuple(point.optics.tunes.tolist()), tuple(point.chromaticity.tolist()), ring)
        try:
            module = _module(self._file, self._problem.scripts[self._file])
            value = float(getattr(module, self.name)(individual))
        except (Exception, SystemExit) as error:
            lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == self._file]
            place = f"{self._file}, line {lines[-1]}" if lines else self._file
            raise MeasureError(f"{place}: {self.name} failed with {type(error).__name__}: {error}") from None
        if not math.isfinite(value):
            raise MeasureError(f"{self._file}: {self.name} returned {value}")
        return Reading(max(-_LARGEST, min(value, _LARGEST)))


@catalogue.register(catalogue.OWN_FUNCTION)
class FunctionKeys(MeasureKeys):
    function: str
    is_constraint: bool = False

    def build(self, start: Start, criterion: Criterion) -> Custom:
        return Custom(start.ideal, self.function, constraint=self.is_constraint)
