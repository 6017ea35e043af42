"""The time of a whole report on a run, and one of its rasters against pyAT's.

ringmoga run examples/sls12.toml --out run
python benchmarks/report.py run
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from variator import analysis, read_run


def whole_report(folder: str) -> None:
    command = [sys.executable, "-c", "from variator.cli import main; main()", "report", folder, "--workers", "2"]
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        subprocess.run([*command, "--out", out], check=True, capture_output=True)
        wall, used = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
        listed = len(json.loads(Path(out, "report.json").read_text(encoding="utf-8"))["shortlist"])
    print(f"report with a shortlist of {listed}, 2 workers: {wall:.0f} s, {used.ru_utime + used.ru_stime:.0f} s of CPU")


def raster(folder: str, turns: int = 200) -> None:
    run = read_run(folder)
    ring = run.problem.lattice([*run.solution().strengths.values()], chamber=True)
    x, y = np.linspace(-7e-3, 7e-3, 16), np.linspace(2e-4, 7e-3, 8)
    analysis.survival_map(ring, x, y, turns=1)
    began = time.process_time()
    ours = analysis.survival_map(ring, x, y, turns=turns).ravel() == turns
    middle = time.process_time()
    particles = np.asfortranarray(np.tile(ring.find_orbit4()[0][:, None], ours.size))
    particles[[0, 2]] += np.reshape(np.meshgrid(x, y), (2, -1))
    theirs = np.isfinite(ring.track(particles, nturns=turns * ring.periodicity)[0][0, :, 0, -1])
    ratio = (time.process_time() - middle) / (middle - began)
    print(f"survival map: {ratio:.0f} times pyAT's speed; {np.sum(ours == theirs)} of {ours.size} points agree")


if __name__ == "__main__":
    raster(sys.argv[1])
    whole_report(sys.argv[1])
