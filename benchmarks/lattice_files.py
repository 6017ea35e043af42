"""Every lattice file of a folder, through `check`, `init` and `run`, as a newcomer would take it.

    python benchmarks/lattice_files.py FOLDER_OR_FILE... --energy my.lte=3e9

Prints a Markdown table, and exits with 1 if a file does not reach a feasible front at least as good as its start.
The tunes that `check` takes from pyAT are compared with those of our tracker.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w

COLUMNS = ("File", "Format", "Periods", "Tunes", "Variables", "ms per individual", "Before", "After", "Sum")


def ringmoga(*arguments):
    command = [sys.executable, "-c", "from variator.cli import main; main()", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{arguments[0]}: {(done.stderr.strip().splitlines() or ['no message'])[-1]}")
    return done.stdout


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def measure(path, energy, folder, options):
    """One row of the table, and whether the file passed."""
    reading, problem, run = [path, *(["--energy", energy] if energy else [])], folder / "p.toml", folder / "run"
    facts = json.loads(ringmoga("check", *reading, "--json"))
    ringmoga("init", *reading, "-o", problem, "--force", "--ideal")
    if options.population:
        settings = tomllib.loads(problem.read_text(encoding="utf-8"))
        settings["search"] |= {"population": options.population, "offspring": options.population // 2}
        problem.write_text(tomli_w.dumps(settings), encoding="utf-8")
    start = json.loads(ringmoga("evaluate", problem, "--json"))
    ringmoga(
        "run", problem, "--out", run, "--generations", options.generations, "--workers", options.workers, "--overwrite"
    )

    front, history = rows(run / "front.csv"), rows(run / "history.csv")
    if not front:
        raise RuntimeError("run: no feasible solution")
    before = start["objectives"]
    after = [float(front[0][f"f{number}"]) for number in range(1, len(before) + 1)]
    # From the second generation on, so that start-up does not count.
    seconds, count = (float(history[-1][key]) - float(history[0][key]) for key in ("seconds", "evaluated"))
    cells = (
        f"`{path.name}`",
        facts["format"],
        facts["periodicity"],
        "{:.4f} / {:.4f}".format(*facts["tunes"]),
        len(facts["families"]) - 2,
        f"{1e3 * seconds * options.workers / count:.0f}",
        *(" ".join(f"{value:.3f}" for value in values) for values in (before, after)),
        f"{sum(before):.3f} → {sum(after):.3f}",
    )
    agreed = all(abs(a - b) < 1e-5 for a, b in zip(facts["tunes"], start["tunes"], strict=True))
    return cells, agreed and sum(after) <= sum(before) + 0.01


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="+", type=Path, help="lattice files, or folders of them")
    parser.add_argument("--energy", action="append", default=[], metavar="FILE=EV", help="for a file that has none")
    parser.add_argument("--generations", type=int, default=30)
    parser.add_argument("--population", type=int, help="in place of the one that init proposes")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the problems and runs here")
    options = parser.parse_args()
    if options.generations < 2:
        parser.error("timing needs two generations or more")
    energies = dict(item.rsplit("=", 1) for item in options.energy)
    files = [file for path in options.paths for file in (sorted(path.iterdir()) if path.is_dir() else [path])]

    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    failures = 0
    with tempfile.TemporaryDirectory() as scratch:
        for path in (file for file in files if file.is_file() and file.suffix != ".md"):
            try:
                cells, passed = measure(
                    path, energies.get(path.name), (options.keep or Path(scratch)) / path.name, options
                )
            except RuntimeError as error:
                cells, passed = (f"`{path.name}`", error), False
            failures += not passed
            print(f"| {' | '.join(map(str, cells))}{'' if passed else ' FAILED'} |", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
