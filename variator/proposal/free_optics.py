"""What `init --optics` adds: every quadrupole family, and the phase advance of a hybrid's sextupole pairs."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

from ringmoga_lattices.errors import InputError
from variator.evaluation.limits import OpticsChanges
from variator.evaluation.model import Model
from variator.evaluation.tunes import TuneKnobs
from variator.problem import Problem
from variator.proposal.pairs import SextupolePair, find_pairs
from variator.proposal.propose import Proposal
from variator.proposal.quadrupoles import gradient_bends
from variator.tracking.tracker import OpticsError

PHASE_REACH = 0.03
"""In turns: how far the phase advance of the pairs may go from the lattice's own."""
LIMITS = {"beta_change": 0.5, "dispersion_change": 0.2}
"""Wider than those for the tunes alone. A waist may move, since the largest β has a limit of its own."""


class FreeOptics(NamedTuple):
    tunes: dict[str, Any]
    """The keys of `[tunes]`, with every limit written out."""
    phases: list[tuple[dict[str, Any], SextupolePair]]
    """The keys of each `[[phase]]`."""
    variables: int
    """Those that it adds to the tunes."""
    assumption: str


def free_optics(
    proposal: Proposal, families: list[Any], ranges: dict[str, list[float]], *, bends_are_free: bool
) -> FreeOptics:
    """With these `ranges` of the tunes. Raises `InputError` if the `families` cannot also hold the straights."""
    overview = proposal.overview
    tunes = {"quadrupoles": families, **ranges, "free_optics": True, **LIMITS}
    pairs = find_pairs(overview)
    phases = [pair.settings.model_dump(exclude_none=True) for pair in pairs]
    problem = proposal.problem(tunes=tunes, phase=phases)
    knobs = TuneKnobs(problem, Model(problem))
    variables = len(knobs.directions)

    for plane, turns in zip("xy", pairs[0].advance.tolist() if pairs else (), strict=False):
        reach = [math.floor(1000 * (turns - PHASE_REACH)) / 1000, math.ceil(1000 * (turns + PHASE_REACH)) / 1000]
        with suppress(InputError, OpticsError):  # then the other directions move it as far as they can
            tried = [phases[0] | {plane: reach}, *phases[1:]]
            with_target = proposal.problem(tunes=tunes, phase=tried)
            TuneKnobs(with_target, Model(with_target))
            phases = tried

    settings = problem.settings.tunes
    assert settings is not None
    tunes |= {"gradient_change": settings.gradient_change, **settings.limits}
    left = [] if bends_are_free else gradient_bends(overview)
    return FreeOptics(tunes, [*zip(phases, pairs, strict=True)], variables, _assumption(problem, variables, left))


def _assumption(problem: Problem, variables: int, bends: list[str]) -> str:
    assert problem.settings.tunes is not None
    changes = OpticsChanges(problem.settings.tunes, Model(problem))
    total, waists, achromatic = (
        int(count) * problem.ring.lattice.periodicity
        for count in (len(problem.straights), changes.has_waists.sum(), changes.is_achromatic.sum())
    )
    text = (
        f"These {len(problem.settings.tunes.quadrupoles)} families give the optics {variables} "
        f"variable{'s' * (variables != 1)} beside the tunes. Of the {total} straights, {waists} keep α at zero and "
        f"{achromatic} the dispersion. Put in your own limits."
    )
    listed = ", ".join(bends[:4]) + ", ..." * (len(bends) > 4)
    return text + f" The gradients of bends ({listed}) stay, unless --bend-gradients names them." * bool(bends)
