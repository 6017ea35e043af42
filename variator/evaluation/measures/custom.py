"""A user's own Python function as an objective or a constraint."""

import math
import os
import platform
import sys
import traceback
from dataclasses import dataclass, field
from functools import cache
from importlib.abc import SourceLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType

import at

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation.constraints import WORST
from variator.evaluation.measures.base import Look, Measure, MeasureError, Reading, Trial
from variator.evaluation.model import Model, WorkingPoint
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
        self._ideal, self._problem, self.spec = ideal, ideal.problem, spec
        self._file, self.name = spec.split(":")
        self._masters_folder = os.path.realpath(os.curdir)
        ideal.set(ideal.problem.start)
        self._start_point = ideal.working_point()
        self.start_value = self.on_the_start()
        self.reference = WORST if constraint else max(1.0, 2 * abs(self.start_value))

    def on_the_start(self) -> float:
        """Its value for the lattice as given. Every process hands it the same arguments, to the bit."""
        self._ideal.set(self._problem.start)
        try:
            return self._value(self._ideal, self._problem.start, self._start_point)
        except MeasureError as error:
            raise InputError(f"{error}. Mend the function; it was tried on the starting strengths.") from error

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        try:
            return Reading(self._value(ring, trial.strengths, trial.working_point(ring)))
        except MeasureError as error:
            if self._is_the_machines_fault(error.__cause__):
                raise InputError(
                    f"{error}. That is a fault of the machine ({platform.node()}) and not of the strengths. "
                    "Give it the files and packages that the function uses, and name files by absolute paths."
                ) from None
            raise

    def gave(self, reason: str) -> bool:
        """Whether an individual's `reason` is a failure of this function."""
        return self._file in reason and f": {self.name} " in reason

    def _is_the_machines_fault(self, error: BaseException | None) -> bool:
        """If it is, the worst value would make the front depend on which worker got which individual."""
        if isinstance(error, ImportError | MemoryError):
            return True
        if not isinstance(error, OSError):
            return False
        # Another program that the function runs may well leave no output for poor strengths.
        relative = not Path(str(error.filename or "")).is_absolute()
        if isinstance(error, FileNotFoundError) and relative and os.path.realpath(os.curdir) != self._masters_folder:
            return True
        held = self._ideal.strengths
        try:
            self.on_the_start()
        except InputError:
            return True
        finally:
            self._ideal.set(held)
        return False

    def _value(self, ring: Model, strengths: Array, point: WorkingPoint) -> float:
        named = dict(zip(self._problem.names, strengths.tolist(), strict=True))
        individual = Individual(named, tuple(point.optics.tunes.tolist()), tuple(point.chromaticity.tolist()), ring)
        try:
            module = _module(self._file, self._problem.scripts[self._file])
            value = float(getattr(module, self.name)(individual))
        except (Exception, SystemExit) as error:
            lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == self._file]
            place = f"{self._file}, line {lines[-1]}" if lines else self._file
            raise MeasureError(f"{place}: {self.name} failed with {type(error).__name__}: {error}") from error
        if not math.isfinite(value):
            raise MeasureError(f"{self._file}: {self.name} returned {value}")
        return max(-_LARGEST, min(value, _LARGEST))


@catalogue.register(catalogue.OWN_FUNCTION)
class FunctionKeys(MeasureKeys):
    function: str
    is_constraint: bool = False

    def build(self, start: Start, criterion: Criterion) -> Custom:
        return Custom(start.ideal, self.function, constraint=self.is_constraint)
