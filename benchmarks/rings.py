"""`init` and `run` on real rings, against their designers: `python benchmarks/rings.py OUT TABLE --judge COMMAND`.

TABLE is a TOML file with a table for each ring: its `lattice` (file, chamber, perhaps energy) and its `beam`. Nothing
else of `init`'s problem is edited. The judge is another program, called as COMMAND TABLE NAME ERROR_SEED COUNT
[LATTICE], which prints the median "area" and "lifetime" of the designer's strengths or of that lattice, as JSON.

`--rival COMMAND` is a search that is called as COMMAND PROBLEM CORE_SECONDS SEED LATTICE, on the problem that the
program `--rival-init` proposes. All that is finished is kept in OUT. Needs the `bench` extra.
"""

import argparse
import json
import shlex
import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import psutil
import tomli_w

import lattices
from variator import read_run
from variator.runs.storage import read_state

RINGMOGA = [sys.executable, "-m", "ringmoga"]
MARKS = 110, 225
"""Core-seconds from the start of the command, at which the first seed's best guess is kept."""
RIVAL_SECONDS = 450


def kept(file, work):
    if not file.exists():
        file.write_text(json.dumps(work()))
    return json.loads(file.read_text())


def propose(program, facts, table, file, flags=()):
    if not file.exists():
        lattice, keys = (table.parent / facts["lattice"]["file"]).resolve(), facts["lattice"]
        energy = ["--energy", str(keys["energy"])] if "energy" in keys else []
        subprocess.run([*program, "init", lattice, "-o", file, *energy, *flags], check=True, stdout=subprocess.DEVNULL)
        data = tomllib.loads(file.read_text(encoding="utf-8"))
        data["lattice"] |= {"file": str(lattice), "chamber": keys["chamber"]}
        file.write_text(tomli_w.dumps(data | {"beam": facts["beam"]}), encoding="utf-8")
    return file


def watched_run(problem, folder, seed, minutes):
    """The wall time, the core time, the largest process in bytes, and the strengths at the `MARKS`."""
    began, cores, memory, guesses = time.monotonic(), {}, 0, []
    with folder.with_suffix(".log").open("w") as log:
        command = [*RINGMOGA, "run", problem, "--out", folder, "--seed", str(seed), "--overwrite"]
        command += ["--minutes", minutes] if minutes else []
        run = psutil.Popen(command, stdout=log, stderr=log)
        while run.poll() is None:
            with suppress(psutil.Error):
                for process in run, *run.children(recursive=True):
                    cores[process.pid] = sum(process.cpu_times()[:2])
                    memory = max(memory, process.memory_info().rss)
            if len(guesses) < len(MARKS) and sum(cores.values()) > MARKS[len(guesses)]:
                state = read_state(folder / "state.npz")[0]
                guesses.append(next(iter(state.favourites.values())).tolist())
            time.sleep(0.5)
    if run.returncode:
        raise SystemExit(f"The run failed: see {log.name}.")
    return {"wall": time.monotonic() - began, "cores": sum(cores.values()), "memory": memory, "guesses": guesses}


def search(name, facts, options):
    """Runs our searches of a ring. Gives the lattice file of each result by its label, and our runs' costs."""
    folder = options.out / name
    folder.mkdir(parents=True, exist_ok=True)
    problem = propose(RINGMOGA, facts, options.table, folder / "problem.toml", ["--optics"] * options.optics)
    files, costs = {"designer": None}, []
    for seed in options.seeds:
        out = folder / f"seed{seed}"
        costs.append(kept(folder / f"seed{seed}.cost.json", partial(watched_run, problem, out, seed, options.minutes)))
        run = read_run(out)
        results = {f"seed {seed}": run.solution()}
        if seed == options.seeds[0] and not options.minutes:
            results |= {f"{mark} s": row for mark, row in zip(MARKS, costs[-1]["guesses"], strict=False)}
        for label, strengths in results.items():
            files[label] = folder / f"{label}.json"
            lattices.save(run.problem.lattice(strengths, chamber=True), files[label])
    return files, costs


def rival_search(name, facts, options):
    """Its lattice file. It takes one core."""
    file = options.out / name / "rival.json"
    if not file.exists():
        theirs = propose(options.rival_init, facts, options.table, file.with_suffix(".toml"))
        subprocess.run([*options.rival, theirs, str(RIVAL_SECONDS), "1", file], check=True, stdout=subprocess.DEVNULL)
    return file


def verdict(name, label, file, options):
    command = [*options.judge, options.table, name, str(options.error_seed), str(options.count), *filter(None, [file])]
    record = options.out / name / f"{label}.verdict.json"
    return kept(record, lambda: json.loads(subprocess.check_output(command).splitlines()[-1]))


def gain(found, designers):
    return geometric_mean(max(found[key], 1e-9) / designers[key] for key in ("area", "lifetime"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("table", type=Path)
    parser.add_argument("--judge", type=shlex.split, required=True)
    parser.add_argument("--rival", type=shlex.split)
    parser.add_argument("--rival-init", type=shlex.split, default=RINGMOGA)
    parser.add_argument("--optics", action="store_true", help="passed to init")
    parser.add_argument("--minutes", help="passed to run; the early guesses are then not judged")
    parser.add_argument("--rings", nargs="+")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--error-seed", type=int, default=77)
    parser.add_argument("--count", type=int, default=6)
    options = parser.parse_args()
    rings = tomllib.loads(options.table.read_text(encoding="utf-8"))
    searched = {name: search(name, rings[name], options) for name in options.rings or rings}

    with ThreadPoolExecutor(psutil.cpu_count()) as pool:
        rivals = {name: pool.submit(rival_search, name, rings[name], options) for name in searched if options.rival}
        for name, rival in rivals.items():
            searched[name][0]["rival"] = rival.result()
        jobs = [(name, label, file) for name, (files, _) in searched.items() for label, file in files.items()]
        found = dict(zip((job[:2] for job in jobs), pool.map(lambda job: verdict(*job, options), jobs), strict=True))
    labels = [*dict.fromkeys(label for _, label in found)]
    print(
        "| ring |",
        " | ".join(labels),
        "| wall, s | core-s | largest process, MB |\n" + "|---" * (len(labels) + 4) + "|",
    )
    for name, (_, costs) in searched.items():
        cells = [
            f"{row['area']:.1f} / {row['lifetime']:.2f} ({gain(row, found[name, 'designer']):.2f})" if row else ""
            for row in (found.get((name, label)) for label in labels)
        ]
        most = [
            f"{max(cost[key] for cost in costs) / unit:.0f}"
            for key, unit in (("wall", 1), ("cores", 1), ("memory", 1e6))
        ]
        print(f"| `{name}` |", " | ".join(cells + most), "|")
    means = [
        geometric_mean(gain(row, found[name, "designer"]) for (name, other), row in found.items() if other == label)
        for label in labels
    ]
    print("| geometric mean |", " | ".join(f"{mean:.2f}" for mean in means), "| | | |")
