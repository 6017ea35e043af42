"""The seam for objectives and constraints beyond the paper's."""

from typing import Protocol

from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.results import Array


class CriterionError(ArithmeticError):
    """This individual has no such value. It gets the worst, with the message as its reason."""


class Criterion(Protocol):
    """One more number for an individual whose optics hold. It must pickle, and depend on its arguments alone."""

    name: str
    reference: float
    """What an individual gets that is not measured; for an objective, also the corner of the hypervolume."""
    dear: bool
    """Whether it costs more than the apertures, and is measured only for individuals that pass the gate."""

    def __call__(self, model: Model, strengths: Array, point: WorkingPoint) -> float:
        """The value at these strengths, which `model` holds."""
