"""A search with errors against one without, for equal time: `python benchmarks/errors_or_not.py OUT LATTICE...`.

A LATTICE is what `ringmoga init` takes, perhaps as FILE=ENERGY. One search has the problem that `init` proposes, but
with the paper's errors and correction unless `--coupling` is given; the other has that of `init --ideal`. A built-in
ring has the chamber and the beam of its example. Both best solutions meet the same fresh seeds, each corrected anew.
"""

import argparse
import logging
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np

from variator import load_problem, optimise, read_run
from variator.errors import CorrectionError, RingSource
from variator.evaluation import Evaluator
from variator.evaluation.model import Model
from variator.evaluation.performance import assess

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
RINGMOGA = [sys.executable, "-c", "from variator.cli import main; main()"]


def problems(lattice, folder, options):
    """The tables with errors, and those without."""
    file, _, energy = lattice.partition("=")
    folder.mkdir(parents=True, exist_ok=True)
    init = [*RINGMOGA, "init", file, "-o", folder / "problem.toml", *(["--energy", energy] if energy else [])]
    if not (folder / "problem.toml").exists():
        subprocess.run(init, check=True, stdout=subprocess.DEVNULL)
    built = tomllib.loads((folder / "problem.toml").read_text(encoding="utf-8"))
    if "file" in built["lattice"]:
        built["lattice"]["file"] = str(folder / built["lattice"]["file"])
    else:
        example = tomllib.loads((EXAMPLES / f"{file}.toml").read_text(encoding="utf-8"))
        built |= {table: example[table] for table in ("lattice", "beam") if table in example}
    built["errors"] = {"correction": {"coupling": options.coupling}}
    # The fresh seeds below take the place of the run's own comparison, so that needs no beam and few seeds.
    built["objectives"] = {"with_errors": True, "search_seeds": 8, "confirming_seeds": 2}
    built["search"] = {"generations": 10**6, "candidates": 3, "population": 100, "offspring": 60}
    ideal = {key: value for key, value in built.items() if key not in ("tunes", "objectives")}
    ideal["chromaticity"] = {plane: low for plane, (low, _) in built["chromaticity"].items()}
    ideal["search"] = {"generations": 10**6, "candidates": 16}
    return built, ideal


def best(tables, folder, seconds):
    """Strengths by family. A finished run is kept."""
    if not (folder / "front.csv").exists():
        tables = {key: value for key, value in tables.items() if key != "beam"}
        optimise(tables, folder, overwrite=True, workers=1, progress=lambda now: now.seconds > seconds)
    return read_run(folder).solution().strengths


def on_fresh_seeds(evaluator, strengths, count):
    """Rows of area in mm² and lifetime in hours."""
    problem = evaluator.problem
    vector = np.array([strengths.get(name, own) for name, own in zip(problem.names, problem.start, strict=True)])
    source, rows = RingSource(problem, vector), []
    for seed in range(1, count + 1):
        try:
            merit = assess(evaluator.start, Model(problem, base=vector, built=source.ring(seed)), vector)
            rows.append([1e6 * merit.area, merit.hours])
        except CorrectionError:
            rows.append([0.0, 0.0])
    return np.array(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("lattices", nargs="+")
    parser.add_argument("--seconds", type=float, default=120, help="of each search, on one core")
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--coupling", action="store_true")
    options = parser.parse_args()
    logging.disable(logging.WARNING)

    print("| ring | strengths | median area, mm² | worst | median lifetime, h | worst |\n" + "|---" * 6 + "|")
    for lattice in options.lattices:
        name = Path(lattice.partition("=")[0]).name
        folder = options.out.resolve() / name
        built, ideal = problems(lattice, folder, options)
        cases = {
            "the designer's": {},
            "search without errors": best(ideal, folder / "ideal", options.seconds),
            "search with errors": best(built, folder / "built", options.seconds),
        }
        evaluator = Evaluator(load_problem(built), "exact")
        for label, strengths in cases.items():
            area, hours = on_fresh_seeds(evaluator, strengths, options.seeds).T
            cells = f"{np.median(area):.1f} | {area.min():.1f} | {np.median(hours):.2f} | {hours.min():.2f}"
            print(f"| `{name}` | {label} | {cells} |", flush=True)
