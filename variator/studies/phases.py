"""The phase advances that a study knows by name."""

import numpy as np

from ringmoga_lattices.families.discover import discover
from ringmoga_lattices.optics.linear import linear_optics
from variator.problem import Problem
from variator.problem.places import Phase, find_phase
from variator.proposal.overview import Overview
from variator.proposal.pairs import find_pairs


def overview_of(problem: Problem) -> Overview:
    """As much of what `init` sees as finds quadrupoles and sextupole pairs."""
    lattice = problem.ring.lattice
    optics = linear_optics(lattice)
    return Overview(problem.ring, None, optics, discover(lattice, optics), lattice, np.full(2, np.nan))


def known_phases(problem: Problem, overview: Overview) -> tuple[Phase, ...]:
    """The problem's, or if it names none, those of a hybrid's sextupole pairs."""
    return problem.phases or tuple(find_phase(problem.ring.lattice, pair.settings) for pair in find_pairs(overview))
