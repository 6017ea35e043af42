"""What `init --optics` adds: every quadrupole family, and the phase advance of a hybrid's sextupole pairs."""

from typing import Any, NamedTuple

from variator.evaluation.limits import OpticsChanges
from variator.evaluation.model import Model
from variator.evaluation.tunes import TuneKnobs
from variator.problem import Problem
from variator.proposal.pairs import SextupolePair, find_pairs
from variator.proposal.propose import Proposal

LIMITS = {"beta_change": 0.5, "dispersion_change": 0.2}
"""Wider than those for the tunes alone. A waist may move, since the largest β has a limit of its own."""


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
    """With these `ranges` of the tunes. Raises `InputError` if the `families` cannot also hold the straights."""
    overview = proposal.overview
    tunes = {"quadrupoles": families, **ranges, "free_optics": True, **LIMITS}
    problem = proposal.problem(tunes=tunes)
    knobs = TuneKnobs(problem, Model(problem))
    variables = len(knobs.directions)

    settings = problem.settings.tunes
    assert settings is not None
    tunes |= {"gradient_change": settings.gradient_change, **settings.limits}
    left = [] if bends_are_free else overview.quadrupoles.gradient_bends()
    return FreeOptics(tunes, find_pairs(overview), variables, _assumption(problem, variables, left))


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
