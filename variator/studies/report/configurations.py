"""The report's figures for each `[[configuration]]`."""

from collections.abc import Sequence
from typing import Any

from variator.evaluation import Evaluator
from variator.evaluation.reading import Reader, performance_of
from variator.studies.report.numbers import comparison_numbers
from variator.studies.report.tracked import Case
from variator.studies.runner import Runner


def configuration_numbers(runner: Runner, evaluator: Evaluator, compared: Sequence[Case]) -> dict[str, Any] | None:
    """As `with_errors` in report.json, and with each configuration's optics. None for a problem without any."""
    if not evaluator.problem.configurations:
        return None
    found = [case.with_errors for case in compared if case.with_errors]
    if not found:
        with runner.engine(evaluator, evaluator.proof) as pool:
            reader, strengths = Reader(pool, evaluator, runner.progress), [case.strengths for case in compared]
            found = [performance_of(rings) for rings in reader.read(strengths, "Configurations", results=False)]
    data = comparison_numbers(found)
    for key, case in zip(("solution", "start"), reversed(compared), strict=False):
        for name, own in case.evaluation.configurations.items():
            data[key]["configurations"][name] |= {
                "strengths": own.strengths,
                "tunes": own.tunes,
                "chromaticity": own.chromaticity,
            }
    return data
