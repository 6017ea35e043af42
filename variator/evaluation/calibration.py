"""Choosing the fast model of a lattice: the cheapest scheme that shows the same tunes as the exact one."""

from contextlib import suppress

import numpy as np

from variator.evaluation.apertures import measure_aperture
from variator.evaluation.model import Model
from variator.evaluation.results import Array
from variator.problem import Problem
from variator.tracking.schemes import EXACT, LADDER, Scheme
from variator.tracking.tracker import OpticsError

TUNE_TOLERANCE = 5e-4
"""For the median error, over particles and over momenta. Single particles are too near chaos to judge by."""

_TURNS = 32
_AMPLITUDE = 0.6
"""Of the dynamic aperture."""
_LARGEST_MARGIN = 2e-3


def choose_scheme(problem: Problem, exact: Model, strengths: Array) -> tuple[Scheme, float]:
    """The scheme, and the margin that covers its errors in the chromatic tunes, judged at these strengths."""
    exact.set(strengths)
    probes = {}
    for delta in problem.settings.aperture.momentum_offsets:
        with suppress(OpticsError):
            aperture = measure_aperture(exact.tracker, exact.tracker.optics(delta), rays=4, turns=_TURNS)
            offsets = np.zeros((4, 4))
            offsets[:, ::2] = _AMPLITUDE * aperture.directions * aperture.dynamic[:, None]
            probes[delta] = aperture.orbit + offsets

    def tunes(model: Model) -> list[Array]:
        scans = [model.tracker.scan(np.linspace(0, end, 6))[0] for end in problem.settings.constraints.momentum_range]
        tracked = [model.tracker.track(start, delta=delta, turns=_TURNS).tunes for delta, start in probes.items()]
        return [np.concatenate(group) for group in (scans, tracked) if group]

    wanted = tunes(exact)
    for scheme in LADDER:
        model = Model(problem, scheme)
        model.set(strengths)
        errors = [
            np.nan_to_num(np.abs(a - b), nan=1.0)[np.isfinite(b)] for a, b in zip(tunes(model), wanted, strict=True)
        ]
        if errors[0].size and all(np.median(error) < TUNE_TOLERANCE for error in errors if error.size):
            return scheme, min(float(np.quantile(errors[0], 0.9)), _LARGEST_MARGIN)
    return EXACT, 0.0
