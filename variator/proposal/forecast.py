"""What to expect of a run of a proposal: how long it takes on this machine, and whether it can gain anything."""

import time

from variator.evaluation import Evaluator
from variator.evaluation.faults import nothing_to_gain
from variator.problem.objectives import ObjectiveSettings
from variator.problem.search import default_search
from variator.proposal.propose import Proposal
from variator.search.front import usual_candidates
from variator.workers.local import available_cores

_SAMPLING_SECONDS = 0.1
_FEASIBLE = 0.8
"""The share of all children that is usually feasible."""
_THROUGH_THE_GATE = 0.3
"""What a child of a search with a gate costs on average, relative to one that is tracked in full."""
_ON_SEEDS = 1.0
"""What a child costs on rings with errors and a coarse ladder, relative to the ideal ring and a fine one."""
_SEEDS_AND_LIFETIMES = 5000
"""What correcting the seeds and the closing lifetimes cost together, in individuals."""
_EXACT_SECONDS = 0.6
"""Of an individual of `sls12` by the exact model."""


def forecast(proposal: Proposal, *, with_errors: bool) -> list[str]:
    """Sentences for the user. The time is scaled from that of the start on the ideal ring."""
    ideal, search = Evaluator(proposal.problem()), default_search(with_errors=with_errors)
    warnings = [f"Notice: {fault.message}" for fault in nothing_to_gain(ideal)]
    began, samples = time.process_time(), 0
    while not samples or time.process_time() < began + _SAMPLING_SECONDS:
        ideal.describe(proposal.start)
        samples += 1
    each = (time.process_time() - began) / samples

    children = search.population + search.offspring * (search.generations - 1)
    confirmed = 1 + usual_candidates(ideal.exact_cost, noisy=with_errors, screens=not with_errors)
    if with_errors:
        individuals = children * _FEASIBLE * _ON_SEEDS + _SEEDS_AND_LIFETIMES
        confirmed = (confirmed + 1) * ObjectiveSettings().confirming_seeds
    else:
        individuals = children * _THROUGH_THE_GATE
    seconds, cores = each * individuals + confirmed * _EXACT_SECONDS * ideal.exact_cost, available_cores()
    where = f"this machine's {cores} cores" if cores > 1 else "this machine's one core"
    return [*warnings, f"A run will take {in_words(seconds / cores)} on {where}."]


def in_words(seconds: float) -> str:
    """
    >>> in_words(200), in_words(8000)
    ('about 3 minutes', 'about 2.2 hours')
    """
    if seconds < 90:
        return "about a minute"
    return f"about {seconds / 60:.0f} minutes" if seconds < 5400 else f"about {seconds / 3600:.2g} hours"
