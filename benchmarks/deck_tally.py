"""What the comparisons of random decks share: their flags, and the count of their verdicts."""

import argparse
import shutil
import tempfile
from collections import Counter
from pathlib import Path

DIFFERS, REFUSED = "differs", "ringmoga refuses the deck"


def parser_of(manual):
    parser = argparse.ArgumentParser(description=manual.splitlines()[0])
    parser.add_argument("--decks", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1, help="of the first deck; the others count up from it")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="write the decks that differ here")
    return parser


def seeds_of(options):
    return list(range(options.seed, options.seed + options.decks))


def tally(outcome, options):
    """The exit status. `outcome(seed, folder)` gives a deck's verdict, and its faults if there are any."""
    counts = Counter()
    for seed in seeds_of(options):
        with tempfile.TemporaryDirectory() as folder:
            verdict, faults = outcome(seed, Path(folder))
            counts[verdict] += 1
            if faults:
                print(f"deck {seed}: {faults}", flush=True)
            if options.keep and faults:
                shutil.copytree(folder, options.keep / str(seed), dirs_exist_ok=True)
    print(f"{options.decks} decks: {dict(counts)}")
    return int(counts[DIFFERS] + counts[REFUSED] > 0)
