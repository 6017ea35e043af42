"""The `[search]` table."""

from typing import Annotated, Literal

from pydantic import Field

from variator.problem.marks import PAPER_SEARCH, Affects, Needs
from variator.problem.table import Probability, Table

ENDLESS = 10_000_000
"""The `generations` of a run that only its `minutes` end."""

_NO_PARAM_FILE = Needs(
    lambda key: key.table.selector_param is None, "beside search.selector_param. Set it in that file, or leave it out."
)


class SearchSettings(Table):
    algorithm: Literal["islands", "paper"] = "islands"
    population: int = Field(300, ge=2, le=10_000)
    offspring: int = Field(150, ge=1, le=10_000)
    generations: Annotated[int, Affects.SITTING] = Field(150, ge=1, le=ENDLESS)
    """Counting the first population."""
    minutes: Annotated[float | None, Affects.SITTING] = Field(None, gt=0, le=1e6)
    """The wall time of one sitting, confirmation included."""
    patience: Annotated[int | None, Affects.SITTING] = Field(None, ge=1)
    """Stop once this many generations have added less than a thousandth to the hypervolume."""
    selector: Annotated[str, Affects.SITTING] = Field("spea2", min_length=1)
    """One of ours by name, or the path of a PISA or aPISA program."""
    selector_param: Annotated[str | None, Affects.SITTING] = None
    """The selector's parameter file; written from `seed` and `tournament` if not given."""
    selector_dialect: Annotated[Literal["apisa", "classic"] | None, Affects.SITTING] = None
    """Found by trial if not given."""
    tournament: Annotated[int, _NO_PARAM_FILE] = Field(4, ge=1, le=1000)
    seed: int = Field(1, ge=0, lt=2**31)
    eta: Annotated[float, PAPER_SEARCH] = Field(0.8, ge=0)
    crossover_probability: Annotated[Probability, PAPER_SEARCH] = 0.8
    mutation_probability: Annotated[Probability | None, PAPER_SEARCH] = None
    """One over the number of variables if not given."""
    candidates: Annotated[int | None, Affects.SITTING] = Field(None, ge=1, le=1000)
    """How many individuals the exact model confirms at the end; by the cost of the objectives if not given."""
    include_start: bool = True
    """Put the lattice's own strengths in the first generation."""
    asynchronous: Annotated[bool, Affects.SITTING] = False
    """The paper's pool, in which workers never wait. It gives up repeatability."""


WITH_ERRORS = {"population": 200, "generations": 90}
"""The defaults where objectives have errors. No brief look makes poor children cheap there."""
FOR_GAIN = {"population": 100, "offspring": 32}
"""Those for `objectives.goal = "gain"`. The islands learn once a generation, so many small ones go farthest."""


def search_defaults(*, with_errors: bool, for_gain: bool = False, timed: bool = False) -> dict[str, int]:
    """The keys whose defaults depend on the rest of the problem."""
    defaults = (WITH_ERRORS if with_errors else {}) | (FOR_GAIN if for_gain else {})
    return defaults | ({"generations": ENDLESS} if timed else {})
