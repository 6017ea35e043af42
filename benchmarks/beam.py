"""The stored beam and its lifetime against elegant's programs: `python benchmarks/beam.py OUT PROBLEM... [--track N]`.

Each problem needs a [beam] table, and its lattice is taken as it stands. The first table compares the equilibrium at
2 mA with `ibsEmittance`, and the profile with `haissinski`, which needs a positive momentum compaction.

With --track, elegant tracks the exported ring, with a third harmonic for the flat potential, at N places of a period.
That takes it minutes a place. `touschekLifetime` gets the Gaussian that collides as often as the true profile.
"""

import logging
import sys
import time
from math import pi, sqrt
from pathlib import Path

import at
import click
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import beam_by_elegant
import lattices
import ringmoga
from ringmoga_lattices.optics.period import one_period
from variator.beam.cavities import with_rf
from variator.runs.walls import with_walls

CURRENT, IMPEDANCE = 2e-3, 0.3


def equilibrium(problem, folder):
    lattice, table = problem.lattice(), problem.settings.beam.model_dump() | {"current": CURRENT}
    lattices.save(lattice, folder / "ring.lte")
    natural = beam_by_elegant.twiss(folder, "ring.lte", lattice.energy, divisions=16)["ex0"]
    weak, beam = (ringmoga.beam_parameters(lattice, beam=table | {"ibs": ibs}) for ibs in (False, True))
    ours, cells = np.array([beam.emittance_x, beam.energy_spread, beam.bunch_length]), []
    length = weak.bunch_length if beam.momentum_compaction < 0 else None
    for given in None, natural * (1 + beam.emittance_y / beam.emittance_x):
        theirs = beam_by_elegant.intrabeam(folder, beam, lattice.circumference, length=length, natural=given)
        cells.append(" / ".join(f"{ratio:.3f}" for ratio in ours / theirs))
    errors = []
    for cavity in (False, 3) if length is None else ():
        for impedance in 0.0, IMPEDANCE:
            bunch = ringmoga.beam_parameters(lattice, beam=table | {"harmonic_cavity": cavity, "impedance": impedance})
            errors.append(abs(bunch.bunch_length / beam_by_elegant.haissinski(folder, bunch, impedance)[0] - 1))
    growth = f"{1e12 * weak.emittance_x:.0f} → {1e12 * beam.emittance_x:.0f}"
    return [growth, *cells, f"{max(errors):.2%}" if errors else "–"]


def tracked(problem, folder, points):
    settings = type(problem.settings.beam)(**problem.settings.beam.model_dump() | {"harmonic_cavity": 3})
    lattice, began = problem.lattice(chamber=True), time.process_time()
    beam = ringmoga.beam_parameters(lattice, beam=settings)
    ours = ringmoga.lifetime(lattice, beam=beam, points=points)
    seconds, aperture, period = time.process_time() - began, ours.aperture, one_period(lattice)

    # The period's end is a place too, so that elegant joins the last one to the first as we do.
    for position in sorted({0, *aperture.positions, len(period)}, reverse=True):
        lattice.insert(position, at.Marker("KICK"))
    lattice = with_walls(lattice, problem.chamber) if problem.chamber else lattice
    lattices.save(with_rf(lattice, beam, settings, for_pyat=False)[0], folder / "ring.lte")
    beam_by_elegant.twiss(folder, "ring.lte", lattice.energy)
    length = beam.bunch_length / beam.form_factor
    if beam.momentum_compaction > 0:
        length = 1 / (2 * sqrt(pi) * beam_by_elegant.haissinski(folder, beam, 0.0)[1])
    began = time.monotonic()
    hours, s, edge = beam_by_elegant.touschek(
        folder, "ring.lte", beam, lattice.circumference, lattice.energy,
        turns=aperture.turns, period=aperture.period, length=length,
    )  # fmt: skip
    theirs = np.column_stack([np.interp(aperture.s, s, side) for side in edge.T])
    first_losses = ringmoga.touschek_lifetime(period, aperture.tracked, s=aperture.s, beam=beam)
    figures = hours, ours.tracked, first_losses, ours.reference
    apart = np.median(np.abs(aperture.tracked - theirs))
    return [*(f"{figure:.2f}" for figure in figures), f"{apart:.4f}", f"{(time.monotonic() - began) / seconds:.0f}"]


@click.command(help=__doc__)
@click.argument("out", type=Path)
@click.argument("problems", type=Path, nargs=-1, required=True)
@click.option("--track", "points", type=int)
def main(out, problems, points):
    logging.disable(logging.WARNING)
    if points:
        click.echo("| ring | elegant, h | ours | by our first losses | bucket | median gap in δ | time over ours |")
    else:
        click.echo("| ring | εx, pm | εx, σδ, σs over elegant's | from the same natural εx | worst profile length |")
    for path in problems:
        problem, folder = ringmoga.load_problem(path), out / path.stem
        folder.mkdir(parents=True, exist_ok=True)
        cells = tracked(problem, folder, points) if points else equilibrium(problem, folder)
        click.echo(f"| {path.stem} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
