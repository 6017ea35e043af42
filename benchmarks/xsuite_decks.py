"""Random Xsuite lines, saved and tracked by xtrack and read by ringmoga; and their exports, read back by both.

    python benchmarks/xsuite_decks.py --decks 1000 --keep failed
    python benchmarks/xsuite_decks.py --python old/bin/python      # an environment with another version of xtrack

Prints how many decks agree, and exits with 1 if any does not. The tests run a few of the same decks.
Without the prebuilt kernels of `pip install xsuite`, xtrack first compiles for some minutes.
"""

import argparse
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

from ringmoga_lattices.formats.xsuite.writer import LEAST_VERSION

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import xsuite_oracle


def numbers(version):
    return [int(part) for part in version.split(".")[:3]]


def outcome(oracle, seed, path, exports):
    theirs = oracle.ask("deck", seed, path)
    if isinstance(theirs, str):
        return f"xtrack has no optics: {theirs}", None
    try:
        faults = xsuite_oracle.faults(oracle, path, theirs, exports=exports)
    except ValueError as error:
        return "ringmoga refuses the deck", str(error)
    return ("differs", faults) if faults else ("agrees", None)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--decks", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1, help="that of the first deck")
    parser.add_argument("--python", default=sys.executable, help="the Python whose xtrack is asked")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="write the decks that differ here")
    options = parser.parse_args()
    counts, oracle = Counter(), xsuite_oracle.Oracle(Path(options.python).absolute())
    seeds = list(range(options.seed, options.seed + options.decks))
    version = oracle.ask("foresee", seeds)
    exports = numbers(version) >= numbers(LEAST_VERSION)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "deck.json")
        for seed in seeds:
            verdict, faults = outcome(oracle, seed, path, exports)
            counts[verdict] += 1
            if faults:
                print(f"deck {seed}: {faults}", flush=True)
            if options.keep and faults:
                options.keep.mkdir(exist_ok=True)
                shutil.copy(path, options.keep / f"{seed}.json")
    oracle.close()
    print(f"{len(seeds)} decks of xtrack {version}, {'with' if exports else 'without'} exports: {dict(counts)}")
    return int(counts["differs"] + counts["ringmoga refuses the deck"] > 0)


if __name__ == "__main__":
    sys.exit(main())
