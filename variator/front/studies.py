"""The studies, which each write a page: the report, the tolerance study and the scan."""

from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from typing import Any

from ringmoga_lattices.errors import InputError
from variator.front import checks as check
from variator.front.sources import ProblemSource, subject_of, tell
from variator.pages.page import AnyPage
from variator.pages.report import Report, write_report
from variator.pages.scan import Scan, write_scan
from variator.pages.tolerance import Tolerance, write_tolerance
from variator.problem.problem import Strengths
from variator.studies.runner import Runner
from variator.studies.scan.plan import Request
from variator.workers import connect

MOST_SEEDS = 100_000
_MOST_IN_A_SCAN = 100
"""Seeds, and points along each axis."""


def report(
    source: ProblemSource,
    out: str | PathLike[str] | None = None,
    *,
    strengths: Strengths | None = None,
    top: int = 5,
    quick: bool = False,
    title: str | None = None,
    workers: int | None = None,
    dask: str | None = None,
    mpi: bool = False,
) -> Report:
    """Study one set of strengths in full and write `report.html`, as `ringmoga report` does.

    Args:
        source: A solution, a run or a problem, or the path of one. A solution is set beside the run's start.
        out: The folder to write into; the run's if not given, or the working folder for a problem.
        strengths: In place of the source's own.
        top: How many of the run's best solutions are listed, each with its lifetime.
        quick: A first look: 11 rays, and coarse maps.
        title: The heading; if not given, it names the lattice and the solution.
        workers: As for `optimise`, and so are `dask` and `mpi`.

    Examples:
        >>> page = ringmoga.report("run", top=0, quick=True)
        >>> page.path.name, page.data["feasible"]
        ('report.html', True)
    """
    if not isinstance(title, str | None):
        raise InputError(f"title: give a text, not {check.kind_of(title)}.")
    write = partial(write_report, top=check.whole("top", top, 0), quick=quick, title=title)
    return run_study(write, source, strengths, out, count=workers, dask=dask, mpi=mpi)


def tolerance(
    source: ProblemSource,
    out: str | PathLike[str] | None = None,
    *,
    strengths: Strengths | None = None,
    seeds: int | None = None,
    workers: int | None = None,
    dask: str | None = None,
    mpi: bool = False,
) -> Tolerance:
    """Misalign and correct the ring, measure what remains and write `tolerance.html`, as `ringmoga tolerance` does.

    The problem's `[errors]` table describes the errors. Finished seeds are kept in `out`, and are not done again.

    Args:
        source: A solution, a run or a problem, or the path of one.
        out: The folder to write into; the run's if not given, or the working folder for a problem.
        strengths: In place of the source's own.
        seeds: How many in each study; if not given, 30 misaligned ones and 1000 for each gradient error.
        workers: As for `optimise`, and so are `dask` and `mpi`.

    Examples:
        >>> page = ringmoga.tolerance("run", seeds=2)
        >>> page.data["summary"]["corrected"]
        2
    """
    seeds = None if seeds is None else check.whole("seeds", seeds, 1, MOST_SEEDS)
    return run_study(partial(write_tolerance, seeds=seeds), source, strengths, out, count=workers, dask=dask, mpi=mpi)


def scan(
    source: ProblemSource,
    out: str | PathLike[str] | None = None,
    *,
    strengths: Strengths | None = None,
    axes: Sequence[str] = ("tune_x", "tune_y"),
    x: tuple[float, float] | None = None,
    y: tuple[float, float] | None = None,
    points: tuple[int, int] = (20, 20),
    seeds: int = 4,
    quadrupoles: Sequence[str] = (),
    workers: int | None = None,
    dask: str | None = None,
    mpi: bool = False,
) -> Scan:
    """Map the aperture and the lifetime with errors over tunes or phases in `scan.html`, as `ringmoga scan` does.

    Args:
        source: A solution, a run or a problem, or the path of one.
        out: The folder to write into; the run's if not given, or the working folder for a problem.
        strengths: In place of the source's own.
        axes: Two names: each a tune, or a phase advance by its name and plane, such as "pair_x".
        x: The ends of the first axis. If not given, a tune has the range in `[tunes]`, or 0.15 to each side, and a
            phase advance goes as far as the limits allow.
        y: The ends of the second axis, with the same defaults.
        points: The grid: how many in x, and how many in y.
        seeds: How many rings with errors make the map. As many again confirm its best points.
        quadrupoles: The families that set the tunes, if `[tunes]` does not; if not given, as `ringmoga init` finds.
        workers: As for `optimise`, and so are `dask` and `mpi`.

    Examples:
        >>> page = ringmoga.scan("run", x=(7.2, 7.3), y=(3.2, 3.3), points=(2, 2), seeds=1)
        >>> len(page.table())
        4
    """
    if isinstance(axes, str) or not (isinstance(axes, Sequence) and [*map(type, axes)] == [str, str]):
        raise InputError(f'axes = {axes!r:.60}: give two names, such as ("tune_x", "pair_x").')
    _pair("points", points)
    columns, rows = (check.whole("points", count, 2, _MOST_IN_A_SCAN) for count in points)
    request = Request(
        x=None if x is None else _pair("x", x),
        y=None if y is None else _pair("y", y),
        points=(columns, rows),
        seeds=check.whole("seeds", seeds, 1, _MOST_IN_A_SCAN),
        quadrupoles=check.names("quadrupoles", quadrupoles),
        axes=tuple(axes),
    )
    return run_study(partial(write_scan, request=request), source, strengths, out, count=workers, dask=dask, mpi=mpi)


def _pair(name: str, values: Any) -> tuple[float, float]:
    found = check.row(name, values).tolist()
    if len(found) != 2:
        raise InputError(f"{name} = {values!r:.60}: give two numbers.")
    return found[0], found[1]


def run_study(
    write: Callable[[Runner], AnyPage], source: ProblemSource, strengths: Strengths | None, out: Any, **workers: Any
) -> AnyPage:
    folder = None if out is None else check.path("out", out)
    with connect(**workers) as engine:  # first, so that only one MPI rank reads the source
        page = write(Runner.of(subject_of(source, strengths), folder, engine))
    tell(page.data["notices"])
    return page
