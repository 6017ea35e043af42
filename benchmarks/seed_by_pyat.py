"""A run's first solution on one exported seed, by pyAT alone: `python benchmarks/seed_by_pyat.py RUN [--seed N]`.

The area is on our rays. For the lifetime, pyAT's Touschek integral gives the rate of kicks between two rungs of δ at
each place. Kicks are drawn by that rate and tracked by pyAT, rung by rung inward until none is lost.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import at
import numpy as np
from as_built import RINGMOGA, area_by_pyat
from scipy.constants import elementary_charge

from variator import read_run
from variator.errors import corrected_lattice
from variator.evaluation.start import Start
from variator.studies.tolerance.seeds import model_of

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import by_pyat_6d

PLACES, KICKS = 800, 48
"""Along the ring, at which the rate is taken; and tracked for each rung and sign."""
FARTHEST, RUNG, CLEAR_RUNGS = 1.5, 1.12, 2
"""The first rung in bucket heights, the ratio of two, and how many in a row must lose nothing."""
SYNCHROTRON_PERIODS = 2.5
GOLDEN = (5**0.5 - 1) / 2


class Scattering:
    """By pyAT, at places that are spread evenly in s and sorted by √H."""

    def __init__(self, lattice, beam):
        # pyAT takes the optics at the entrance of an element, so the ring is sliced.
        self.sliced, self.beam = lattice.slice(size=0.05), beam
        s = (np.arange(1, PLACES + 1) * GOLDEN % 1) * lattice.cell_length
        self.slices, self.counts = np.unique(self.sliced.get_s_pos(at.All).searchsorted(s) - 1, return_counts=True)
        optics = self.sliced.get_optics(self.slices)[2]
        beta, alpha, (dispersion, slope) = optics.beta[:, 0], optics.alpha[:, 0], optics.dispersion[:, :2].T
        self.order = np.argsort(np.hypot(dispersion, alpha * dispersion + beta * slope) / np.sqrt(beta))
        self.elements = np.abs(lattice.get_s_pos(range(len(lattice))) - optics.s_pos[self.order, None]).argmin(axis=1)

    def beyond(self, delta):
        """Each place's part in the ring's rate of kicks beyond +δ, or beyond −δ, in 1/s."""
        beam, acceptance = self.beam, np.full((len(self.slices), 2), delta)
        sizes = {"emitx": beam.emittance_x, "sigs": beam.bunch_length, "sigp": beam.energy_spread}
        places = {"momap": acceptance, "refpts": self.slices, "interpolate": False}
        rates = self.sliced.get_scattering_rate(beam.emittance_y, beam.current, epsrel=1e-4, **places, **sizes)[0]
        particles = beam.current / self.sliced.revolution_frequency / elementary_charge
        return (rates * self.counts / PLACES / particles / 2)[self.order]


def hours_by_pyat(file, beam):
    """The lifetime, the bound on its sampling error that independent draws would give, and the kicks tracked."""
    lattice = at.load_lattice(file)
    ring, turns = by_pyat_6d.with_rf(lattice, beam), int(np.ceil(SYNCHROTRON_PERIODS / beam.synchrotron_tune))
    orbits, rng = ring.find_orbit6(at.All, guess=np.zeros(6))[1], np.random.default_rng(0)
    scattering = Scattering(lattice, beam)

    def is_lost(element, kick):
        particle = orbits[element] + (0, 0, 1e-6, 0, kick, 0)
        ring[element:].track(particle, refpts=None, in_place=True)
        ring.track(particle, nturns=turns, refpts=None, in_place=True)
        slip = abs(particle[5] - orbits[0, 5]) * beam.harmonic_number / ring.circumference
        return not (np.isfinite(particle).all() and slip < 0.5)

    outer = FARTHEST * beam.rf_acceptance
    beyond = scattering.beyond(outer)
    rate, variance, tracked, clear = 2 * beyond.sum(), 0.0, 0, {-1: 0, 1: 0}
    while signs := [sign for sign in clear if clear[sign] < CLEAR_RUNGS]:
        between = scattering.beyond(outer / RUNG) - beyond
        for sign in signs:
            drawn = np.cumsum(between / between.sum()).searchsorted((np.arange(KICKS) + rng.random()) / KICKS)
            # Within a rung, the rate beyond δ falls about as 1/δ².
            kicks = sign * outer / np.sqrt(1 + (RUNG**2 - 1) * ((np.arange(KICKS) * GOLDEN + rng.random()) % 1))
            lost = np.mean([*map(is_lost, scattering.elements[drawn], kicks)])
            rate += between.sum() * lost
            variance += between.sum() ** 2 * lost * (1 - lost) / KICKS
            tracked, clear[sign] = tracked + KICKS, 0 if lost else clear[sign] + 1
        outer, beyond = outer / RUNG, beyond + between
    return 1 / rate / 3600, np.sqrt(variance) / rate**2 / 3600, tracked


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    run = read_run(options.run)
    problem, strengths = run.problem, run.problem.strengths(run.solution())
    start = Start.of(problem, strengths)
    ours = start.measurement.assess(model_of(problem, strengths, *corrected_lattice(problem, strengths, options.seed)))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "seed.json"
        subprocess.run([*RINGMOGA, "tolerance", options.run, "--export", str(options.seed), file], check=True)
        hours, error, kicks = hours_by_pyat(file, start.beam)
        print(f"Lifetime: {ours.hours:.2f} h, and {hours:.2f} ± {error:.2f} h by {kicks} kicks in pyAT.", flush=True)
        area = area_by_pyat(file, ours.aperture, problem.settings.aperture.turns)
        print(f"Area: {1e6 * ours.area:.1f} mm², and {area:.1f} mm² by pyAT alone.")
