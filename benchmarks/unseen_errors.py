"""The best solution of each run on error seeds that no search saw: `python benchmarks/unseen_errors.py RUN...`.

Each seed is misaligned and corrected as by `ringmoga tolerance`. The runs need a [beam] table. The first is the peer:
the others are compared with it seed by seed.
"""

import argparse
from pathlib import Path

import numpy as np

from variator import read_run
from variator.analysis import beam_parameters
from variator.analysis.tolerance import Corrector, Machine
from variator.analysis.tolerance.seeds import assess, misaligned_seed


def study(path, seeds):
    """Area in mm² and lifetime in hours: of the ideal ring, and a row for each seed, NaN if it failed."""
    run = read_run(path)
    problem, strengths = run.problem, [*run.solution().strengths.values()]
    lattice = problem.lattice(strengths, chamber=True)
    beam, corrector = beam_parameters(lattice, problem.settings.beam), Corrector(Machine(problem, strengths))
    records = [assess(lattice, problem.settings, beam)]
    records += [misaligned_seed(corrector, beam, seed) for seed in range(1, seeds + 1)]
    table = np.array([[1e6 * record.get("area", np.nan), record.get("lifetime_hours", np.nan)] for record in records])
    return table[0], table[1:]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, default=8)
    options = parser.parse_args()
    heads = [
        f"{what}, {which}" for what in ("area in mm²", "lifetime in h") for which in ("ideal", "with errors", "gain")
    ]
    print(f"| run | {' | '.join(heads)} | failed seeds |\n{'|---' * 8}|")
    peer = None
    for path in options.runs:
        ideal, seeds = study(path, options.seeds)
        peer = seeds if peer is None else peer
        gains, failed = seeds / peer - 1, np.isnan(seeds[:, 0]).sum()
        errors = np.nanstd(gains, axis=0, ddof=1) / np.sqrt(np.isfinite(gains).sum(axis=0))
        columns = zip(ideal, np.nanmean(seeds, axis=0), np.nanmean(gains, axis=0), errors, strict=True)
        cells = [f"{alone:.2f} | {mean:.2f} | {gain:+.1%} ± {error:.1%}" for alone, mean, gain, error in columns]
        print(f"| {path.name} | {' | '.join(cells)} | {failed} |", flush=True)
