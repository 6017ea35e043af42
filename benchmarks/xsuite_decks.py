"""Random Xsuite lines, saved and tracked by xtrack and read by ringmoga; and their exports, read back by both.

    python benchmarks/xsuite_decks.py --decks 1000 --keep failed
    python benchmarks/xsuite_decks.py --python old/bin/python      # an environment with another version of xtrack
    python benchmarks/xsuite_decks.py ring.madx ...                # these rings' exports, in place of random lines

Prints how many decks agree, and exits with 1 if any does not. The tests run a few of the same decks.
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from deck_tally import DIFFERS, REFUSED, parser_of, seeds_of, tally

import lattices
from ringmoga_lattices.formats.opinion import TUNE_TOLERANCE
from ringmoga_lattices.formats.xsuite.writer import LEAST_VERSION
from ringmoga_lattices.optics.bend_chromaticity import NOTICEABLE
from ringmoga_lattices.optics.linear import linear_optics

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
        return REFUSED, str(error)
    return (DIFFERS, faults) if faults else ("agrees", None)


def compare_decks(oracle, options):
    version = oracle.ask("foresee", seeds_of(options))
    exports = numbers(version) >= numbers(LEAST_VERSION)
    print(f"xtrack {version}, {'with' if exports else 'without'} exports")
    return tally(lambda seed, folder: outcome(oracle, seed, folder / "deck.json", exports), options)


def compare_export(oracle, source, path):
    """Whether the codes agree."""
    lattice = lattices.load(source, energy=3e9, bends="curved").lattice
    lattices.save(lattice, path)
    ours = linear_optics(lattice)
    tunes, chromaticity = np.subtract(oracle.ask("optics", path), [ours.tunes, ours.chromaticity])
    print(f"{source.name}: xtrack's tunes differ by {tunes.round(5)}, its chromaticity by {chromaticity.round(4)}")
    return np.abs(tunes).max() < TUNE_TOLERANCE and np.abs(chromaticity).max() < NOTICEABLE


def main():
    parser = parser_of(__doc__)
    parser.add_argument("rings", nargs="*", type=Path)
    parser.add_argument("--python", default=sys.executable, help="the Python whose xtrack is asked")
    options = parser.parse_args()
    oracle = xsuite_oracle.Oracle(Path(options.python).absolute())
    with tempfile.TemporaryDirectory() as folder, closing(oracle):
        if not options.rings:
            return compare_decks(oracle, options)
        agreed = [compare_export(oracle, ring, Path(folder, "ring.xsuite.json")) for ring in options.rings]
    return int(not all(agreed))


if __name__ == "__main__":
    sys.exit(main())
