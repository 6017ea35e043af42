"""Random Bmad decks, their whole exports and their settings, in Tao and in ringmoga. Needs `tao` on the PATH.

    python benchmarks/bmad_decks.py --decks 400 --keep failed

Prints how many decks agree, and exits with 1 if any does not. The tests run a few of the same decks.
"""

import random
import shutil
import sys
from pathlib import Path

from deck_tally import DIFFERS, REFUSED, parser_of, tally

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import bmad_decks


def outcome(seed, folder):
    try:
        faults = bmad_decks.faults(random.Random(seed), folder)
    except bmad_decks.SlipError:
        return "a notice says that Bmad slips", None
    except bmad_decks.RefusalError as error:
        if any(folder.glob("whole*")):
            return DIFFERS, f"Tao refuses an export: {error}"
        return "Tao has no answer", None
    except ValueError as error:
        return REFUSED, str(error)
    if faults is None:
        return "too unstable to compare", None
    return (DIFFERS, faults) if faults else ("agrees", None)


def main():
    parser = parser_of(__doc__)
    options = parser.parse_args()
    if not shutil.which("tao"):
        parser.error("tao is not on the PATH; conda-forge's bmad has it")
    return tally(outcome, options)


if __name__ == "__main__":
    sys.exit(main())
