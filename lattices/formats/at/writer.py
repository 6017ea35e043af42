"""A whole lattice in one of AT's formats."""

import tempfile
from pathlib import Path

import at
import numpy as np
from at.load.utils import keep_attributes

from lattices.errors import InputError
from lattices.formats.at.jsonfile import dumps


def lattice_bytes(lattice: at.Lattice, path: Path) -> bytes:
    """The content for a .json, .mat, .m or .repr file at `path`."""
    if path.suffix.lower() == ".json":
        return _json(lattice).encode()
    return _through_pyat(lattice, path)


def _json(lattice: at.Lattice) -> str:
    """pyAT's format with one element a line. Python writes floats so that they read back to the bit."""
    elements = ",\n".join(dumps(element.to_file()) for element in lattice)
    return f'{{"atjson": 1,\n"properties": {dumps(keep_attributes(lattice))},\n"elements": [\n{elements}\n]}}\n'


def _through_pyat(lattice: at.Lattice, path: Path) -> bytes:
    # Under the same name, which a .m file gives to its function.
    with tempfile.TemporaryDirectory() as folder, np.printoptions(threshold=10**8):
        draft = Path(folder, path.stem + path.suffix.lower())
        try:
            at.save_lattice(lattice, draft)
        except (at.AtError, OSError, TypeError, ValueError) as error:
            raise InputError(f"{path}: pyAT cannot write this lattice that way ({error}). Use .json.") from None
        return draft.read_bytes()
