"""From variables to constraints and objectives."""

from variator.evaluation.evaluator import Evaluator

__all__ = ["Evaluator"]
