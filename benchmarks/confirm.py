"""Whether finished runs hold up: `python benchmarks/confirm.py RUN... [--pyat N]`.

For each run: the front by the exact model; its best solution at 1,000 turns and on 21 rays, which the search never
saw; and N of its solutions recomputed by pyAT alone, at about a minute each.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from variator import evaluate, read_run
from variator.problem import Problem
from variator.search.progress import hypervolume

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import by_pyat


def most_telling(objectives, count):
    """The rows of the lowest sum, and of those that then add most to the hypervolume."""
    picked, corner = [objectives.sum(axis=1).argmin()] if len(objectives) else [], np.ones(objectives.shape[1])
    while len(picked) < min(count, len(objectives)):
        picked.append(np.argmax([hypervolume(objectives[[*picked, i]], corner) for i in range(len(objectives))]))
    return sorted(set(picked))


def figures(objectives):
    return f"{objectives.sum(axis=1).min():.3f} | {hypervolume(objectives, np.ones(objectives.shape[1])):.3f}"


def finer_sums(problem, strengths):
    """The sum of the objectives at 1,000 turns, on 21 rays, and with both."""
    for change in ({"turns": 1000}, {"rays": 21}, {"turns": 1000, "rays": 21}):
        settings = problem.settings.model_copy(update={"aperture": problem.settings.aperture.model_copy(update=change)})
        yield f"{sum(evaluate(Problem(settings, problem.ring), strengths).objectives):.3f}"


def row(path, by_pyat_count):
    run = read_run(path)
    problem, front = run.problem, np.array([solution.objectives for solution in run.front])
    cells = [path.name, run.generation, figures(front), *finer_sums(problem, run.front[0].strengths)]
    if by_pyat_count:
        strengths = [[*run.front[i].strengths.values()] for i in most_telling(front, by_pyat_count)]
        cells.append(figures(np.array([by_pyat.objectives(problem, values) for values in strengths])))
        cells.append("{:.3f} / {:.3f}".format(*problem.lattice(strengths[0]).get_chrom()))
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path)
    parser.add_argument("--pyat", type=int, default=2, metavar="N")
    options = parser.parse_args()
    heads = ["run", "generations", "sum", "hypervolume", "sum, 1,000 turns", "sum, 21 rays", "sum, both"]
    heads += ["sum by pyAT", "hypervolume by pyAT", "chromaticity by pyAT"] * bool(options.pyat)
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for path in options.runs:
        print(row(path, options.pyat), flush=True)
