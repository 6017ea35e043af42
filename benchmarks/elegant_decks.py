"""Random elegant decks and their exports, tracked by elegant and by pyAT. Needs `elegant` on the PATH.

    python benchmarks/elegant_decks.py --decks 400 --keep failed

Prints how many decks agree, and exits with 1 if any differs without a notice. The tests run a few of the same decks.
"""

import random
import shutil
import sys
from pathlib import Path

from deck_tally import DIFFERS, REFUSED, parser_of, tally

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
        return DIFFERS, f"ours, or its export, cannot be tracked: {error}"
    except ValueError as error:
        return REFUSED, str(error)
    if faults := by_elegant.unexplained(found):
        return DIFFERS, faults
    return "differs as a notice says" if any(gaps for gaps, _ in found.values()) else "agrees", None


def main():
    parser = parser_of(__doc__)
    options = parser.parse_args()
    if not shutil.which("elegant"):
        parser.error("elegant is not on the PATH; conda-forge has it")
    return tally(outcome, options)


if __name__ == "__main__":
    sys.exit(main())
