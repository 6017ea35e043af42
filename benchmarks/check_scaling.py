"""How the time of `ringmoga check` grows with the lattice.

    python benchmarks/check_scaling.py 5000 20000 80000

Each ring is a MAD-X sequence in which every magnet has a name of its own. In the `errors` ring each sextupole has a
strength of its own, so there is no period; in `families`, every two cells have their own pair of families.
The times are processor time, MAD-X's included. Exits with 1 if the time for an element doubles from the first size to
the last, or if MAD-X finds other optics.
"""

import argparse
import os
import sys
import tempfile
from math import pi
from pathlib import Path

import numpy as np

import lattices
from ringmoga_lattices.families.discover import discover
from ringmoga_lattices.formats.opinion import second_opinion
from ringmoga_lattices.optics.linear import linear_optics
from ringmoga_lattices.optics.period import NEARLY, one_period
from variator.beam.radiation import natural_emittance

ELEMENTS_PER_CELL = 12
KINDS = ("periodic", "errors", "families")


def deck(cells, kind):
    random = np.random.default_rng(1)
    factors = {
        "periodic": np.ones(cells),
        "errors": 1 + 1e-3 * random.standard_normal(cells),
        "families": np.repeat(random.uniform(0.5, 1.5, cells), 2),
    }[kind]
    rows = [
        "beam, particle=electron, energy=6;",
        "qf: quadrupole, l=0.3, k1=2.0; qd: quadrupole, l=0.3, k1=-1.7; s: sextupole, l=0.1;",
        f"b: sbend, l=1.2, angle={pi / cells!r};",
        f"ring: sequence, l={4.7 * cells!r};",
    ]
    for cell, factor in zip(range(cells), factors.tolist(), strict=False):
        members = [("qf", "qf", 0.15), ("sf", f"s, k2={12 * factor!r}", 0.6), ("ba", "b", 1.5)]
        members += [("qd", "qd", 2.5), ("sd", f"s, k2={-18 * factor!r}", 2.95), ("bb", "b", 3.85)]
        rows += [f"{name}.{cell}: {definition}, at={4.7 * cell + at!r};" for name, definition, at in members]
    return "\n".join([*rows, "endsequence;", "use, sequence=ring;\n"])


def measure(path):
    """The seconds of each step, the number of elements and of families, and the notices about MAD-X."""
    seconds = {}

    def timed(step, function, *arguments, **options):
        before = sum(os.times()[:4])
        result = function(*arguments, **options)
        seconds[step] = sum(os.times()[:4]) - before
        return result

    ring = timed("load", lattices.load, path)
    optics = timed("optics", linear_optics, ring.lattice)
    families = timed("families", discover, ring.lattice, optics)
    labels = {index: found.family.name for found in families for index in found.family.indices}
    period, _ = timed("period", one_period, ring.lattice, labels, tolerance=NEARLY)
    timed("emittance", natural_emittance, period, optics)
    _, notices = timed("MAD-X", second_opinion, ring, optics)
    return seconds, len(ring.lattice), len(families), notices


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sizes", nargs="+", type=int, help="numbers of elements, the smallest first")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    options = parser.parse_args()
    failed = False
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ring.madx")
        for kind in options.kinds:
            costs = []
            for size in options.sizes:
                path.write_text(deck(size // ELEMENTS_PER_CELL, kind), encoding="utf-8")
                seconds, elements, families, notices = measure(path)
                costs.append(sum(seconds.values()) / elements)
                steps = ", ".join(f"{step} {value:.1f}" for step, value in seconds.items())
                print(f"{kind}: {elements} elements, {families} families, {1e3 * costs[-1]:.2f} ms each ({steps} s)")
                print(*notices, sep="\n", end="\n" if notices else "", flush=True)
                failed |= any("finds the" in notice for notice in notices)
            failed |= costs[-1] > 2 * costs[0]
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
