"""A whole lattice in one of AT's formats."""

import ast
import re
import tempfile
from pathlib import Path

import at
import numpy as np
from at.load.utils import keep_attributes

from ringmoga_lattices.elements.kick_maps import is_kick_map
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.at.jsonfile import dumps
from ringmoga_lattices.notices import Notices

_PYTHON_STRING = re.compile(r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\"""")
_MATLAB_NAME_LENGTH = 63


def lattice_bytes(lattice: at.Lattice, path: Path, notices: Notices) -> bytes:
    """The content for a .json, .mat, .m or .repr file at `path`."""
    extension = path.suffix.lower()
    if extension == ".json":
        return _json_text(lattice, notices).encode()
    with tempfile.TemporaryDirectory() as folder, np.printoptions(threshold=10**8):
        # A .m file gives its name to its function.
        draft = Path(folder, _function_name(path.stem) + extension)
        try:
            at.save_lattice(_with_plain_keys(lattice, notices), draft)
        except (at.AtError, OSError, TypeError, ValueError) as error:
            raise InputError(f"{path}: pyAT cannot write this lattice that way ({error}). Use .json.") from None
        if extension == ".m":
            return _with_matlab_strings(draft.read_text(encoding="locale"), notices).encode()
        return draft.read_bytes()


def matlab_string(text: str) -> str:
    """MATLAB doubles a quotation mark, and has no way to put a line break between two."""
    return "'" + "".join(letter if letter.isprintable() else "_" for letter in text).replace("'", "''") + "'"


def _json_text(lattice: at.Lattice, notices: Notices) -> str:
    for element in filter(is_kick_map, lattice):
        notices.add("pyAT cannot track a kick map that it loads from .json, so write .mat for pyAT", element.FamName)
    # One element a line. Python writes floats so that they read back to the bit.
    elements = ",\n".join(dumps(element.to_file()) for element in lattice)
    properties = dumps(keep_attributes(lattice))
    return f'{{"atjson": 1,\n"properties": {properties},\n"elements": [\n{elements}\n]}}\n'


def _function_name(stem: str) -> str:
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)
    return (name if name[:1].isalpha() else f"ring_{name}")[:_MATLAB_NAME_LENGTH]


def _with_plain_keys(lattice: at.Lattice, notices: Notices) -> at.Lattice:
    """An attribute's name is code in a .repr file, and a field's name in MATLAB."""
    result = lattice.copy()
    for index, element in enumerate(lattice):
        if odd := [key for key in vars(element) if not (key.isidentifier() and key.isascii())]:
            notices.add("Attributes whose names are not plain words are left out", element.FamName)
            result[index] = element.copy()
            for key in odd:
                delattr(result[index], key)
    return result


def _with_matlab_strings(text: str, notices: Notices) -> str:
    """pyAT writes the strings of a .m file as Python has them, and in MATLAB those end elsewhere."""

    def convert(literal: re.Match[str]) -> str:
        value = ast.literal_eval(literal[0])
        if "\\" in value or not value.isprintable():
            notices.add("Backslashes and line breaks in names become underscores", repr(value))
        # pyAT reads the file as Python, where a backslash would hide the end of the string.
        return matlab_string(value.replace("\\", "_"))

    return _PYTHON_STRING.sub(convert, text)
