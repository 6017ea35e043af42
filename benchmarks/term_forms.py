"""The cost of an individual's driving terms beside pyAT's, and how far the answers agree.

Run `python benchmarks/term_forms.py`. The ring is sls12 with its octupoles off, since pyAT ignores thin ones. pyAT
takes each magnet for one kick at its mean optics, so the answers are compared on one cell with the sextupoles cut up.
"""

import sys
import time
from pathlib import Path

import at
import numpy as np

from variator.analysis.driving_terms import GEOMETRIC, NAMES, resonance_driving_terms
from variator.analysis.term_forms import DETUNING
from variator.evaluation.measures.driving_terms import FamilyTerms

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from problems import example

INDIVIDUALS = 200


def by_pyat(ring):
    kinds = {at.RDTType.GEOMETRIC1, at.RDTType.GEOMETRIC2, at.RDTType.TUNESHIFT}
    return ring.get_rdts([0], kinds, second_order=True)[2][0]


def main():
    problem = example("sls12")
    strengths = problem.start * [family.order == 2 for family in problem.families]
    ring, start = problem.lattice(strengths).develop(), time.process_time()
    by_pyat(ring)
    pyat = time.process_time() - start

    for label, names in (("h terms and detuning", GEOMETRIC + DETUNING), ("all terms", NAMES)):
        terms, start = FamilyTerms(problem, names), time.process_time()
        terms(strengths)
        set_up, start = time.process_time() - start, time.process_time()
        for scale in np.linspace(0.99, 1.01, INDIVIDUALS):
            terms(scale * strengths)
        each = (time.process_time() - start) / INDIVIDUALS
        print(f"{label}: set-up {set_up:.2f} s, then {1e6 * each:.0f} µs, {pyat / each:.0f} times pyAT's speed")

    cell = at.Lattice(problem.lattice(strengths), periodicity=1)
    ours = resonance_driving_terms(cell).values
    for count in (1, 4, 16):
        pieces = [e.divide([1 / count] * count) if isinstance(e, at.Sextupole) else [e] for e in cell]
        theirs = by_pyat(at.Lattice([piece for magnet in pieces for piece in magnet], **cell.attrs))
        worst = max(abs(abs(theirs[name] / ours[name]) - 1) for name in GEOMETRIC + DETUNING)
        print(f"pyAT with {count} slices a sextupole: the largest difference is {100 * worst:.2g} %")


if __name__ == "__main__":
    main()
