"""The studies that lead from a front to a decision: comparing designs, counting supplies, and knobs."""

from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike

from ringmoga_lattices.errors import InputError
from variator.front import checks as check
from variator.front.sources import ProblemSource, named_designs, tell
from variator.front.studies import MOST_SEEDS, run_study
from variator.pages.compare import Compare, write_compare
from variator.pages.families import Families, write_families
from variator.pages.knobs import Knobs, write_knobs
from variator.problem.problem import Strengths
from variator.studies.compare.study import USUAL_SEEDS
from variator.studies.families.study import USUAL_GENERATIONS
from variator.studies.knobs.study import Request
from variator.studies.runner import Runner
from variator.workers import connect

_MOST_FOR_KNOBS = 100


def compare(
    sources: Sequence[ProblemSource] | Mapping[str, ProblemSource],
    out: str | PathLike[str] | None = None,
    *,
    seeds: int = USUAL_SEEDS,
    workers: int | None = None,
    dask: str | None = None,
    mpi: bool = False,
) -> Compare:
    """Set designs beside the first, on the same seeds, and write `compare.html`, as `ringmoga compare` does.

    Args:
        sources: Two to ten solutions, runs or problems, or their paths, or "DIR:ID"; or a dict of those by name.
        out: The folder to write into; the working folder if not given.
        seeds: How many rings with errors; 0 compares the ideal rings.
        workers: As for `optimise`, and so are `dask` and `mpi`.

    Examples:
        >>> page = ringmoga.compare({"before": "ideal.toml", "after": "run"}, seeds=0)
        >>> list(page.table().index)
        ['before', 'after']
    """
    if isinstance(sources, str) or not isinstance(sources, Sequence | Mapping):
        raise InputError(f"sources: give a list of designs, or a dict of them by name; not {check.kind_of(sources)}.")
    folder, seeds = check.path("out", out or "."), check.whole("seeds", seeds, 0, MOST_SEEDS)
    with connect(count=workers, dask=dask, mpi=mpi) as engine:
        designs = named_designs(sources)
        page = write_compare(Runner.of(next(iter(designs.values())), folder, engine), designs, seeds)
    tell(page.data["notices"])
    return page


def families(
    source: ProblemSource,
    out: str | PathLike[str] | None = None,
    *,
    strengths: Strengths | None = None,
    supplies: int | None = None,
    generations: int = USUAL_GENERATIONS,
    workers: int | None = None,
    dask: str | None = None,
    mpi: bool = False,
) -> Families:
    """Find what each family is worth, and write `families.html` and `reduced.toml`, as `ringmoga families` does.

    Args:
        source: A solution, a run or a problem, or the path of one.
        out: The folder to write into; the run's if not given, or the working folder for a problem.
        strengths: In place of the source's own.
        supplies: Of the reduced problem; if not given, the fewest that lose no more than 5 %.
        generations: Of each brief search.
        workers: As for `optimise`, and so are `dask` and `mpi`.

    Examples:
        >>> page = ringmoga.families("run", generations=1)
        >>> page.table().loc["sf", "verdict"]
        'needed'
    """
    supplies = None if supplies is None else check.whole("supplies", supplies, 2)
    write = partial(write_families, generations=check.whole("generations", generations, 1, 10_000), supplies=supplies)
    return run_study(write, source, strengths, out, count=workers, dask=dask, mpi=mpi)


def knobs(
    source: ProblemSource,
    out: str | PathLike[str] | None = None,
    *,
    strengths: Strengths | None = None,
    files: str | PathLike[str] | Sequence[str | PathLike[str]] = (),
    keep: float = 0.8,
    seeds: int | None = None,
    quadrupoles: Sequence[str] = (),
    workers: int | None = None,
    dask: str | None = None,
    mpi: bool = False,
) -> Knobs:
    """Find the knobs of one set of strengths and their safe ranges in `knobs.html`, as `ringmoga knobs` does.

    Args:
        source: A solution, a run or a problem, or the path of one.
        out: The folder to write into; the run's if not given, or the working folder for a problem.
        strengths: In place of the source's own.
        files: To write besides: a table (.csv), or deferred expressions for MAD-X (.madx, .str).
        keep: The share of the area and the lifetime that a safe setting keeps.
        seeds: How many rings with errors; 0 is the ideal ring. If not given, 3 for a search with errors.
        quadrupoles: As for `scan`.
        workers: As for `optimise`, and so are `dask` and `mpi`.

    Examples:
        >>> page = ringmoga.knobs("run", seeds=0)
        >>> page.table().columns[:3].tolist()
        ['chromaticity_x', 'chromaticity_y', 'tune_x']
    """
    listed = files if isinstance(files, list | tuple) else [files]
    seeds = None if seeds is None else check.whole("seeds", seeds, 0, _MOST_FOR_KNOBS)
    request = Request(check.number("keep", keep), seeds, check.names("quadrupoles", quadrupoles))
    write = partial(write_knobs, request=request, outputs=[check.path("files", file) for file in listed])
    return run_study(write, source, strengths, out, count=workers, dask=dask, mpi=mpi)
