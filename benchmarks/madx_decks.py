"""Random MAD-X decks, read by ringmoga and by MAD-X; and their exports, read back by both.

    python benchmarks/madx_decks.py --decks 2000 --keep failed

Prints how many decks agree, and exits with 1 if any does not. The tests run a few of the same decks.
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from hypothesis import HealthCheck, Phase, given, seed, settings

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import madx_decks


def outcome(oracle, text, folder):
    try:
        theirs = madx_decks.by_madx(oracle, text)
    except (RuntimeError, ValueError) as error:
        return f"MAD-X gives no answer ({type(error).__name__})", None
    if theirs.is_wild:
        return "too unstable to compare", None
    try:
        faults = madx_decks.faults(oracle, text, theirs, folder)
    except RuntimeError:
        return "differs", "MAD-X refuses the export"
    except ValueError as error:
        return "ringmoga refuses the deck", str(error)
    return ("differs", faults) if faults else ("agrees", None)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--decks", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="write the decks that differ here")
    options = parser.parse_args()
    counts, oracle, seen = Counter(), madx_decks.Oracle(), set()

    @seed(options.seed)
    @settings(
        max_examples=options.decks,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(madx_decks.DECKS)
    def compare(text):
        if text in seen:
            return
        seen.add(text)
        with tempfile.TemporaryDirectory() as folder:
            verdict, faults = outcome(oracle, text, Path(folder))
        counts[verdict] += 1
        if faults:
            print(f"deck {len(seen)}: {faults}", flush=True)
        if options.keep and faults:
            options.keep.mkdir(exist_ok=True)
            (options.keep / f"{len(seen)}.madx").write_text(text, encoding="utf-8")

    compare()
    oracle.close()
    print(f"{len(seen)} distinct decks: {dict(counts)}")
    return int(counts["differs"] + counts["ringmoga refuses the deck"] > 0)


if __name__ == "__main__":
    sys.exit(main())
