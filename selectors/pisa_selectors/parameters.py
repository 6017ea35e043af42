"""A selector's parameter file, in either dialect."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pisa_io import ProtocolError, Settings

_KEYS = ("seed", "tournament", "k_neighbor", "verbose")


@dataclass(frozen=True, kw_only=True)
class Parameters:
    seed: int
    tournament: int = 2
    k_neighbor: int | Literal["SQRT"] = 1
    verbose: bool = False

    def neighbor(self, pool_size: int) -> int:
        """Which neighbour measures density in a pool of this size."""
        return min(math.isqrt(pool_size) if self.k_neighbor == "SQRT" else self.k_neighbor, pool_size - 1)


def read_parameters(path: Path, *, notify: Callable[[str], None] | None = None) -> Parameters:
    """Only `seed` is required. Other selectors' keys are named to `notify` and ignored."""
    settings = Settings(path, known=_KEYS)
    verbose = settings.word("verbose", default="NO")
    if verbose.upper() not in ("YES", "NO"):
        raise ProtocolError(f"{path}: 'verbose' is '{verbose[:40]}'. Give YES or NO.")
    root = settings.word("k_neighbor", default="1").upper() == "SQRT"
    parameters = Parameters(
        seed=settings.integer("seed", -(2**63), 2**128),
        tournament=settings.integer("tournament", 1, 1000, default=2),
        k_neighbor="SQRT" if root else settings.integer("k_neighbor", 1, 100_000, default=1),
        verbose=verbose.upper() == "YES",
    )
    if settings.unknown and notify:
        notify(f"{path}: ignoring {', '.join(repr(key[:40]) for key in settings.unknown[:10])}.")
    return parameters
