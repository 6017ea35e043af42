"""The sampled Touschek lifetime of whole sls12 rings against a dense raster of kicks, and its CPU time.

    python benchmarks/lifetime_sampling.py [--seeds N]

The raster shares nothing with the sampling: its places are evenly spaced in s. It takes about 25 s a ring.
"""

import time
from pathlib import Path

import click
import numpy as np

from variator.analysis import beam_parameters, lifetime
from variator.analysis.lifetimes import FEWER_KICKS, USUAL_KICKS, tracked_rates
from variator.analysis.momentum import loss_turns
from variator.beam.touschek import Scattering, hours
from variator.errors import corrected_lattice
from variator.problem import load_problem
from variator.tracking.schemes import FAST_SCHEMES
from variator.tracking.six.first_loss import survives
from variator.tracking.six.ring import SixRing

PLACES = 307
"""A prime, so that they fall differently in each cell."""
BORDERS = np.geomspace(0.018, 0.09, 41)


def raster_lifetime(ring, beam):
    scattering = Scattering(ring.period, ring.motion, beam)
    places = ((np.arange(PLACES) + 0.5) * len(scattering.s) / PLACES).astype(int)
    positions = np.abs(ring.element_s[:-1] - scattering.s[places, None]).argmin(axis=1)
    beyond = scattering.rates(BORDERS[:, None], places)
    within = np.random.default_rng(0).random((2, len(BORDERS) - 1, PLACES))
    kicks = np.array([-1, 1])[:, None, None] * (BORDERS[:-1, None] + within * np.diff(BORDERS)[:, None])
    particles = ring.launch(np.broadcast_to(positions, kicks.shape).ravel(), kicks.ravel())
    lost = ~survives(ring, particles, loss_turns(beam)).reshape(kicks.shape)
    rates = beyond[-1] - (np.diff(beyond, axis=0) * lost).mean(axis=0).sum(axis=0)
    # So few places miss the ring's mean rate at a flat acceptance by a little, which is known.
    flat = np.array(0.04)
    return hours(rates.mean() * scattering.rates(flat).mean() / scattering.rates(flat, places).mean())


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


@click.command(help=__doc__)
@click.option("--seeds", default=3)
def main(seeds):
    problem = load_problem(Path(__file__).parents[1] / "examples" / "sls12.toml")
    cell = problem.lattice(chamber=True)
    beam = beam_parameters(cell, problem.settings.beam)
    of_cell = lifetime(cell, beam, points=1)
    click.echo(f"one cell: {of_cell.tracked:.3f} h, with {of_cell.scheme}")

    rings = {"no errors": cell.repeat(cell.periodicity)}
    rings |= {f"seed {seed}": corrected_lattice(problem, problem.start, seed)[0] for seed in range(1, seeds + 1)}
    click.echo("| whole ring | raster, h | default | s | quick | s |\n" + "|---" * 6 + "|")
    for name, lattice in rings.items():

        def sampled(scheme, kicks, lattice=lattice):
            return tracked_rates(SixRing(lattice, beam, scheme=scheme), beam, kicks).hours

        default, default_time = timed(lambda: sampled(of_cell.scheme, USUAL_KICKS))
        quick, quick_time = timed(lambda: sampled(FAST_SCHEMES[0], FEWER_KICKS))
        ring = SixRing(lattice, beam, scheme=of_cell.scheme)
        raster = raster_lifetime(ring, beam)
        click.echo(
            f"| {name} | {raster:.3f} | {default / raster - 1:+.1%} | {default_time:.1f} "
            f"| {quick / raster - 1:+.1%} | {quick_time:.1f} |"
        )


if __name__ == "__main__":
    main()
