"""What `examples/as-built.toml` gains on error seeds that its run never saw: `python benchmarks/as_built.py OUT`.

Each search seed is run with the defaults and timed. Its best solution is exported and corrected anew for each seed
of `--error-seed`. `--judge COMMAND` puts another program in charge of that: it is given the lattice, the error seed
and the count, and prints JSON with "areas" (mm²) and "hours". pyAT alone then tracks one exported seed.
"""

import argparse
import json
import resource
import shlex
import subprocess
import sys
import time
from pathlib import Path

import at
import numpy as np

import lattices
from variator import load_problem, read_run
from variator.analysis import beam_parameters, dynamic_aperture, lifetime
from variator.errors import corrected_lattice

PROBLEM = Path(__file__).resolve().parents[1] / "examples/as-built.toml"
RINGMOGA = [sys.executable, "-c", "from variator.cli import main; main()"]
RAYS, TURNS = 11, 200


def timed_run(problem, folder, seed):
    """Wall and core seconds. A finished run is kept."""
    note = folder / "seconds.json"
    if not note.exists():
        began, before = time.monotonic(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [*RINGMOGA, "run", problem, "--out", folder, "--seed", str(seed), "--overwrite"]
        with folder.with_suffix(".log").open("w") as log:
            subprocess.run(command, check=True, stdout=log)
        cores = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        note.write_text(json.dumps([time.monotonic() - began, cores]))
    return json.loads(note.read_text())


def with_error_seed(problem, error_seed):
    data = problem.settings.model_dump()
    return load_problem(data | {"errors": data["errors"] | {"seed": error_seed}}, lattice=problem.ring.lattice)


def own_verdict(problem, strengths, count):
    beam = beam_parameters(problem.lattice(strengths, chamber=True), problem.settings.beam)
    rings = [corrected_lattice(problem, strengths, seed)[0] for seed in range(1, count + 1)]
    return {
        "areas": [1e6 * dynamic_aperture(ring, rays=RAYS, turns=TURNS).area for ring in rings],
        "hours": [lifetime(ring, beam, points=2).tracked for ring in rings],
    }


def area_by_pyat(file, ours, turns=TURNS):
    """On our rays and by our rule: 18 rungs out to 1.5 linear apertures, and the last gap halved to 20 µm."""
    ring = at.load_lattice(file)
    orbit = ring.find_orbit4()[0]

    def survives(directions, lengths):
        particles = np.tile(orbit[:, None], len(lengths))
        particles[[0, 2]] += (directions * lengths[:, None]).T
        end = ring.track(np.asfortranarray(particles), turns, refpts=len(ring))[0]
        return np.isfinite(end[0, :, 0, -1])

    gap, low, going = ours.linear / 12, np.zeros_like(ours.linear), np.ones(len(ours.linear), bool)
    for _ in range(18):
        if going.any():
            going[going] = survives(ours.directions[going], (low + gap)[going])
            low += going * gap
    while gap.max() > 20e-6:
        gap = gap / 2
        low += gap * survives(ours.directions, low + gap)
    x, y = (ours.directions * low[:, None]).T
    return 1e6 * np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--error-seed", type=int, default=77)
    parser.add_argument("--count", type=int, default=12)
    parser.add_argument("--judge", type=shlex.split)
    parser.add_argument("--no-pyat", action="store_true")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    print("| search seed | wall, s | core-s | median area, mm² | median lifetime, h | second worst, h | worst, h |")
    print("|---" * 7 + "|")
    for seed in options.seeds:
        wall, cores = timed_run(PROBLEM, options.out / f"seed{seed}", seed)
        run = read_run(options.out / f"seed{seed}")
        problem, strengths = with_error_seed(run.problem, options.error_seed), [*run.solution().strengths.values()]
        if options.judge:
            lattices.save(problem.lattice(strengths), file := options.out / f"seed{seed}.json")
            arguments = [file, str(options.error_seed), str(options.count)]
            found = json.loads(subprocess.check_output([*options.judge, *arguments]).splitlines()[-1])
        else:
            found = own_verdict(problem, strengths, options.count)
        worst, second = sorted(found["hours"])[:2]
        medians = f"{np.median(found['areas']):.1f} | {np.median(found['hours']):.2f}"
        print(f"| {seed} | {wall:.0f} | {cores:.0f} | {medians} | {second:.2f} | {worst:.2f} |", flush=True)

    if not options.no_pyat:
        ring = corrected_lattice(problem, strengths, 1)[0]
        lattices.save(ring, file := options.out / "corrected.json")
        ours = dynamic_aperture(ring, rays=RAYS, turns=TURNS)
        print(f"\nOne exported seed: {1e6 * ours.area:.1f} mm², and {area_by_pyat(file, ours):.1f} mm² by pyAT alone.")
