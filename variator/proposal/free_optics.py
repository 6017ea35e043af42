"""What `init --optics` adds: every quadrupole family, and the phase advance of a hybrid's sextupole pairs."""

from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from variator.evaluation.limits import OpticsChanges
from variator.evaluation.model import Model
from variator.evaluation.space import Space
from variator.problem import Problem
from variator.problem.optics import HELD_WITHIN
from variator.proposal.pairs import SextupolePair, find_pairs
from variator.proposal.propose import Proposal
from variator.tracking.tracker import OpticsError

LIMITS = {"beta_change": 0.5, "dispersion_change": 0.2}
"""Wider than those for the tunes alone. A waist may move, since the largest β has a limit of its own."""
_WITHIN = HELD_WITHIN, 0.03, 0.1, 0.3
"""How closely the straights are held. The first is taken that leaves the tunes their ranges."""
_CORNERS = 0.2, 0.8
"""The shares of those ranges at which that is tried."""


class FreeOptics(NamedTuple):
    tunes: dict[str, Any]
    """The keys of `[tunes]`, with every limit written out."""
    pairs: list[SextupolePair]
    variables: int
    """Those that it adds to the tunes."""
    assumption: str


def free_optics(
    proposal: Proposal, families: list[Any], ranges: dict[str, list[float]], *, bends_are_free: bool
) -> FreeOptics:
    """With these `ranges` of the tunes. Raises `InputError` if the `families` cannot set them."""
    overview = proposal.overview
    tunes = {"quadrupoles": families, **ranges, "free_optics": True, **LIMITS}
    for within in _WITHIN:
        problem = proposal.problem(tunes=tunes | {"held_within": within})
        model = Model(problem)
        space = Space(problem, model)
        if _holds_over_the_tunes(space, model):
            break
    variables = int(space.is_optics.sum())

    settings = problem.settings.tunes
    assert settings is not None
    tunes |= {"held_within": within, "gradient_change": settings.gradient_change, **settings.limits}
    left = [] if bends_are_free else overview.quadrupoles.gradient_bends()
    return FreeOptics(tunes, find_pairs(overview), variables, _assumption(problem, variables, left))


def _holds_over_the_tunes(space: Space, model: Model) -> bool:
    assert model.problem.settings.tunes is not None
    changes, variables = OpticsChanges(model.problem.settings.tunes, model), space.variables(model.problem.start)
    for shares in product(_CORNERS, repeat=2):
        variables[-2:] = space.low[-2:] + shares * (space.high - space.low)[-2:]  # the tunes come last
        model.set(space.project(variables, model)[0])
        with suppress(OpticsError):  # a stop band is not the straights' fault
            if np.abs(changes.held(model, model.working_point())).max(initial=0.0) > 1:
                return False
    return True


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
        f"{achromatic} the dispersion, to {problem.settings.tunes.held_within:g}. Put in your own limits."
    )
    listed = ", ".join(bends[:4]) + ", ..." * (len(bends) > 4)
    return text + f" The gradients of bends ({listed}) stay, unless --bend-gradients names them." * bool(bends)
