"""A run's first solution on one exported seed, by pyAT alone: `python benchmarks/seed_by_pyat.py RUN [--seed N]`.

The area is on our rays. For the lifetime pyAT tracks the momentum aperture by bisection at places that span the range
of √H. Its own Touschek integral then takes that aperture as a function of √H, with the optics of the ideal ring.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import at
import numpy as np
from as_built import RINGMOGA, area_by_pyat

from variator import read_run
from variator.errors import corrected_lattice
from variator.evaluation.start import Start
from variator.studies.seeds import model_of

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import by_pyat_6d

PLACES, HALVINGS, SYNCHROTRON_PERIODS = 12, 7, 2.5


def excitation(lattice):
    """√H at the entrance of each element."""
    optics = lattice.get_optics(range(len(lattice)))[2]
    beta, alpha, (dispersion, slope) = optics.beta[:, 0], optics.alpha[:, 0], optics.dispersion[:, :2].T
    return np.hypot(dispersion, alpha * dispersion + beta * slope) / np.sqrt(beta)


def momentum_aperture_by_pyat(file, beam):
    """At the entrance of each element, and the s of those."""
    lattice = at.load_lattice(file)
    ring, turns = by_pyat_6d.with_rf(lattice, beam), int(np.ceil(SYNCHROTRON_PERIODS / beam.synchrotron_tune))
    roots = excitation(lattice)
    # Half of the places are even in √H, and half even in the length of ring that has it.
    order = np.argsort(roots)
    lengths = np.cumsum([lattice[i].Length for i in order])
    shares = (np.arange(PLACES // 2) + 0.5) / (PLACES // 2)
    ranks = [*np.searchsorted(lengths, shares * lengths[-1]), *np.searchsorted(roots[order], shares * roots.max())]
    places, edges = order[np.unique(ranks)], []
    for place in places:
        start, rotated = ring.find_orbit6(place, guess=np.zeros(6))[1][0] + (0, 0, 1e-6, 0, 0, 0), ring.rotate(place)
        low, high = np.zeros(2), np.array([-1.5, 1.5]) * beam.rf_acceptance
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            particles = (start + np.outer(middle, np.eye(6)[4])).T.copy(order="F")
            rotated.track(particles, nturns=turns, refpts=None, in_place=True)
            in_the_bucket = np.abs(particles[5] - start[5]) < ring.circumference / beam.harmonic_number / 2
            alive = in_the_bucket & np.isfinite(particles).all(axis=0)  # pyAT marks a loss in x alone
            low, high = np.where(alive, middle, low), np.where(alive, high, middle)
        edges.append((low + high) / 2)
    aperture = np.column_stack([np.interp(roots, roots[places], side) for side in np.transpose(edges)])
    return aperture, lattice.get_s_pos(range(len(lattice)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    run = read_run(options.run)
    problem, strengths = run.problem, run.problem.strengths(run.solution())
    start = Start.of(problem, strengths)
    ours = start.yardstick.assess(model_of(problem, *corrected_lattice(problem, strengths, options.seed)))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "seed.json"
        subprocess.run([*RINGMOGA, "tolerance", options.run, "--export", str(options.seed), file], check=True)
        aperture, s = momentum_aperture_by_pyat(file, start.beam)
        ideal = problem.lattice(strengths)
        hours = by_pyat_6d.lifetime(ideal, start.beam, s[s < ideal.cell_length], aperture[s < ideal.cell_length])
        print(f"Lifetime: {ours.hours:.2f} h, and {hours:.2f} h by pyAT alone.", flush=True)
        area = area_by_pyat(file, ours.aperture, problem.settings.aperture.turns)
        print(f"Area: {1e6 * ours.area:.1f} mm², and {area:.1f} mm² by pyAT alone.")
