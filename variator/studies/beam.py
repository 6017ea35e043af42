"""A beam for a study that gives lifetimes, even if its problem has none."""

from typing import NamedTuple

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.beam.assumed import IN_WORDS, assumed_beam
from variator.evaluation.start import Start
from variator.problem import Problem
from variator.problem.beam import BeamSettings


class WithBeam(NamedTuple):
    start: Start
    settings: BeamSettings | None
    """None if no beam can be assumed."""
    notices: list[str]


def with_beam(problem: Problem, strengths: Array) -> WithBeam:
    """With the problem's beam, or an assumed one."""
    if problem.settings.beam is not None:
        start = Start.of(problem, strengths)
        return WithBeam(start, problem.settings.beam, [*start.beam.notices] if start.beam else [])
    settings = assumed_beam(problem.lattice(strengths), problem.settings.constraints.momentum_range)
    start = Start.of(problem, strengths, beam=settings)
    try:
        beam = start.beam
    except InputError as error:
        cause = f"No lifetimes: the problem has no [beam] table, and none can be assumed ({error})"
        return WithBeam(Start.of(problem, strengths), None, [cause])
    assert beam is not None
    assumed = (
        f"The problem has no [beam] table: lifetimes are for the paper's {IN_WORDS}, "
        f"with an RF bucket of ±{100 * beam.rf_acceptance:.3g} %."
    )
    return WithBeam(start, settings, [assumed, *beam.notices])
