"""A seed that is corrected anew for each set of strengths, as the machine would be for each optics."""

from functools import lru_cache

import at
import numpy as np

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.errors import CorrectionError, RingSource
from variator.evaluation.model import Model, ModelArguments
from variator.evaluation.period import Period
from variator.problem import Problem
from variator.tracking.tracker import OpticsError

_KEPT_SOURCES = 8
"""The response matrices of so many solutions are kept, since each seed meets the same few in turn."""


class RecorrectedSeed(Model):
    """Each `set` takes a correction and new trackers. Where that correction fails, the ring has no optics."""

    _failure = ""
    _as_made: ModelArguments | None = None

    def __getstate__(self) -> ModelArguments:
        return self._as_made or super().__getstate__()

    def set(self, strengths: Array) -> None:
        assert self.built is not None
        self._as_made = self.__getstate__()
        self.base = self.strengths = strengths.copy()
        self.forget()
        try:
            self.built, self._failure = _source(self.problem, strengths.tobytes()).fixed_ring(int(self.built.name)), ""
        except (CorrectionError, InputError, OpticsError) as error:
            self._failure = f"no correction ({error})"

    def forget(self) -> None:
        super().forget()
        self._known_period: Period | None = None

    def lattice(self, *, from_launch: bool = False) -> at.Lattice:
        self._raise_if_failed()
        return super().lattice(from_launch=from_launch)

    @property
    def _period(self) -> Period:
        assert self.built is not None
        self._raise_if_failed()
        self._known_period = self._known_period or Period.with_errors(self.problem, self.built)
        return self._known_period

    def _raise_if_failed(self) -> None:
        if self._failure:
            raise OpticsError(self._failure)


@lru_cache(maxsize=_KEPT_SOURCES)
def _source(problem: Problem, strengths: bytes) -> RingSource:
    return RingSource(problem, np.frombuffer(strengths))
