"""The dynamic aperture of `sls12`, the ring of moga's example, by PTC and by our two models of a bend.

    python benchmarks/curved_aperture.py

It needs cpymad, and takes a minute or two. PTC shares no code with pyAT: it tracks the MAD-X export with its exact
Hamiltonian. All three start from the same coordinates, and there is no chamber.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from cpymad.madx import Madx

import lattices
from variator.tracking.tracker import Tracker

DELTAS = (0.0, -0.04)
ANGLES = np.linspace(0.2, np.pi - 0.2, 5)
RUNG, RUNGS, TURNS = 0.5e-3, 40, 100
INTEGRATOR = "model=1, method=6, nst=2"
"""Five steps a magnet move a particle at 2 mm by 4 µm after a turn."""
FIRST_RUNG = 3
"""No model loses a particle nearer than this."""


def first_loss(survives, orbit):
    """The last surviving rung of each ray, in m."""
    lengths, open_rays = np.zeros(len(ANGLES)), np.arange(len(ANGLES))
    for rung in range(FIRST_RUNG, RUNGS + 1):
        start = np.tile(orbit, (len(open_rays), 1))
        start[:, ::2] += rung * RUNG * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])[open_rays]
        open_rays = open_rays[survives(start)]
        lengths[open_rays] = rung * RUNG
        if not open_rays.size:
            break
    return lengths


def ours(tracker, delta, turns=TURNS):
    return lambda start: tracker.track(start, delta=delta, turns=turns).turns == turns


def ptc_ends(madx, start, delta, passes):
    """The coordinates after so many passes; NaN if lost."""
    madx.input(f"ptc_create_universe; ptc_create_layout, {INTEGRATOR}, exact=true, time=false;")
    for x, px, y, py in start.tolist():
        madx.input(f"ptc_start, x={x!r}, px={px!r}, y={y!r}, py={py!r}, pt={delta!r};")
    madx.input(f"ptc_track, icase=5, turns={passes}, ffile={passes}, element_by_element=false, onetable;")
    table, ends = madx.table.tracksumm, np.full((len(start), 4), np.nan)
    # A lost particle stays in the table, with the turn and the place of its loss.
    done = (table.turn == passes) & (np.abs([table.x, table.px, table.y, table.py]).max(axis=0) < 0.1)
    ends[table.number[done].astype(int) - 1] = np.column_stack([table.x, table.px, table.y, table.py])[done]
    madx.input("ptc_track_end; ptc_end;")
    return ends


def main():
    standard = lattices.builtin("sls12")
    curved = lattices.load(standard, bends="curved").lattice
    trackers = {"curved": Tracker(curved), "standard": Tracker(standard)}
    with tempfile.TemporaryDirectory() as folder, Madx(stdout=False, cwd=folder) as madx:
        lattices.save(curved, Path(folder) / "ring.madx")
        madx.call("ring.madx")
        passes = round(curved.circumference / madx.sequence().length)
        misses = []
        print("| δ | model | rays, mm | from PTC after one turn at 2 mm, µm |\n|---|---|---|---|")
        for delta in DELTAS:
            orbit = trackers["curved"].optics(delta).orbit
            probe = orbit + np.array([[2e-3, 0, 2e-3, 0]])
            end = ptc_ends(madx, probe, delta, passes)
            theirs = first_loss(lambda start: np.isfinite(ptc_ends(madx, start, delta, TURNS * passes)[:, 0]), orbit)  # noqa: B023
            print(f"| {delta} | PTC | {1e3 * theirs} | |")
            for name, tracker in trackers.items():
                lengths = first_loss(ours(tracker, delta), orbit)
                gap = np.abs(tracker.track(probe, delta=delta).history[:, 0] - end)[0, ::2].max()
                print(f"| | {name} | {1e3 * lengths} | {1e6 * gap:.0f} |", flush=True)
                misses += [lengths - theirs] * (name == "curved")
    print(f"The curved bend's rays differ from PTC's by {1e3 * np.abs(misses).mean():.2f} mm in the mean.")
    return int(np.abs(misses).mean() > RUNG)


if __name__ == "__main__":
    sys.exit(main())
