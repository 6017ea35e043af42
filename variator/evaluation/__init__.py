"""From variables to constraints and objectives."""

from variator.evaluation.evaluator import Evaluator, evaluate

__all__ = ["Evaluator", "evaluate"]
