"""Random elegant decks and their exports, tracked by elegant and by pyAT. Needs `elegant` on the PATH.

    python benchmarks/elegant_decks.py --decks 400 --keep failed

Prints how many decks agree, and exits with 1 if any differs without a notice. The tests run a few of the same decks.
"""

import argparse
import random
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import by_elegant
import elegant_decks


def outcome(seed, folder):
    """The verdict, and the faults if there are any."""
    try:
        theirs = by_elegant.by_elegant(elegant_decks.write(random.Random(seed), folder))
    except by_elegant.RefusalError:
        return "elegant gives no answer", None
    if theirs.is_resonant:
        return "too near a resonance", None
    try:
        found = by_elegant.compare(theirs, folder)
    except by_elegant.RefusalError as error:
        return "differs", f"ours, or its export, cannot be tracked: {error}"
    except ValueError as error:
        return "ringmoga refuses the deck", str(error)
    if faults := by_elegant.unexplained(found):
        return "differs", faults
    return "differs as a notice says" if any(gaps for gaps, _ in found.values()) else "agrees", None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--decks", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1, help="of the first deck; the others count up from it")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="write the decks that differ here")
    options = parser.parse_args()
    if not shutil.which("elegant"):
        parser.error("elegant is not on the PATH; conda-forge has it")
    counts = Counter()
    for seed in range(options.seed, options.seed + options.decks):
        with tempfile.TemporaryDirectory() as folder:
            verdict, faults = outcome(seed, Path(folder))
            counts[verdict] += 1
            if faults:
                print(f"deck {seed}: {faults}", flush=True)
            if options.keep and faults:
                shutil.copytree(folder, options.keep / str(seed), dirs_exist_ok=True)
    print(f"{options.decks} decks: {dict(counts)}")
    return int(counts["differs"] + counts["ringmoga refuses the deck"] > 0)


if __name__ == "__main__":
    sys.exit(main())
