"""Whether the default search holds up: `python benchmarks/dependable.py OUT [--ring sls12] [--seconds 20]`.

OUT is the folder of `benchmarks/search.py`. Each seed's best solution at that time is measured again by pyAT alone, at
about a minute each, and at 1,000 turns and on 21 rays, which the search never saw.
"""

import argparse
import json
import sys
from pathlib import Path

from confirm import finer_sums

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import by_pyat
from problems import example


def row(problem, found):
    strengths = found["strengths"]
    values = [strengths[name] for name in problem.names]
    cells = [str(found["seed"]), f"{found['sum']:.3f}", f"{sum(by_pyat.objectives(problem, values)):.3f}"]
    cells += finer_sums(problem, strengths)
    cells.append("{:.3f} / {:.3f}".format(*problem.lattice(values).get_chrom()))
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--ring", default="sls12")
    parser.add_argument("--seconds", type=float, default=20)
    options = parser.parse_args()
    problem = example(options.ring)
    heads = ["seed", "sum", "by pyAT alone", "at 1,000 turns", "on 21 rays", "both", "chromaticity by pyAT"]
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for file in sorted(options.out.glob(f"{options.ring} default *.json")):
        for found in json.loads(file.read_text()):
            if found["seconds"] == options.seconds:
                print(row(problem, found), flush=True)


if __name__ == "__main__":
    main()
