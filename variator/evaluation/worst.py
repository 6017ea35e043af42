"""Of several configurations the worst counts, for each objective, constraint and requirement by itself.

Each function takes what was found by the configurations' names, the main lattice's first.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from variator.evaluation.results import Evaluation, Standing
from variator.evaluation.scoring import Score
from variator.problem.configurations import MAIN


def first_reason(reasons: Mapping[str, str]) -> str:
    told = (why if name == MAIN else f"{why} in configuration {name}" for name, why in reasons.items() if why)
    return next(told, "")


def worst_constraints(found: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """Those of the main lattice. A configuration lacks some, and the quadrupoles that rematch it may bring others."""
    main, *others = found
    return {name: min([value, *(other.get(name, value) for other in others)]) for name, value in main.items()}


def worst_score(scores: Mapping[str, Score]) -> Score:
    values = np.max([score.values for score in scores.values()], axis=0)
    return Score(values, first_reason({name: score.reason for name, score in scores.items()}))


def worst_evaluation(found: Mapping[str, Evaluation], with_aperture: Iterable[int]) -> Evaluation:
    """Strengths and optics are the main lattice's. `with_aperture` numbers the objectives that have an aperture."""
    if len(found) == 1:
        return found[MAIN]
    each = [*found.values()]
    worst = [each[row] for row in np.argmax([evaluation.objectives for evaluation in each], axis=0)]
    failing = next((evaluation for evaluation in each if evaluation.reason), found[MAIN])
    return replace(
        found[MAIN],
        constraints=worst_constraints(evaluation.constraints for evaluation in each),
        objectives=tuple(evaluation.objectives[number] for number, evaluation in enumerate(worst)),
        figures=tuple(evaluation.figures[number] for number, evaluation in enumerate(worst)),
        apertures=tuple(worst[number].apertures[place] for place, number in enumerate(with_aperture)),
        requirements=tuple(_worst_standing(found, number) for number in range(len(found[MAIN].requirements))),
        reason=first_reason({name: evaluation.reason for name, evaluation in found.items()}),
        failed_seed=failing.failed_seed,
        configurations=dict(found),
    )


def _worst_standing(found: Mapping[str, Evaluation], number: int) -> Standing:
    name = min(found, key=lambda name: found[name].requirements[number].constraint)
    standing = found[name].requirements[number]
    return replace(standing, words=f"{standing.words}, in configuration {name}")
