"""Files of formats that are not read, and the way from each to one that is."""

import re
from pathlib import Path
from typing import NamedTuple

from lattices.errors import InputError

_AS_A_KNOWN_FORMAT = "Have the code that it came from write the ring for MAD-X, elegant or Bmad"


class Format(NamedTuple):
    name: str
    extensions: tuple[str, ...]
    sign: str
    """A regular expression that the content matches, for other extensions."""
    cure: str


FORMATS = (
    Format(
        "a Python program",
        (".py", ".ipynb"),
        r"^(?:import \w[\w.]*(?: as \w+)?|from \w[\w.]* import [\w*(].*)$",
        "Run it yourself and save the ring: `ring.save('ring.json')` in pyAT, or `line.to_json('ring.json')` in Xsuite",
    ),
    Format("a PALS or other YAML file", (".yaml", ".yml", ".pals"), r"^PALS:[ \t]*$", _AS_A_KNOWN_FORMAT),
    Format(
        "a SAD lattice",
        (".sad",),
        r"(?i)^[ \t]*(?:drift|quad|bend|sext|mult)[ \t]+[\w.$]+[ \t]*=[ \t]*\(",
        "Convert it with sad_to_bmad, which comes with Bmad, and give the .bmad file",
    ),
    Format(
        "a command file of elegant",
        (".ele",),
        r"^[ \t]*&run_setup\b",
        "Give the lattice file that its &run_setup names, with p_central_mev as --energy in eV",
    ),
    Format("an SDDS table", (".sdds", ".param", ".twi"), r"\ASDDS\d", "Give elegant's lattice file (.lte)"),
    Format(
        "a table of MAD-X's output",
        (".tfs",),
        r"\A@[ \t]+\w+[ \t]+%",
        "Give the sequence, which MAD-X writes with `save, sequence=NAME, file=ring.madx, beam`",
    ),
    Format("an XML file", (".xml", ".aml"), r"\A\s*<\?xml\b", _AS_A_KNOWN_FORMAT),
    Format("a problem file", (".toml",), r"^\[lattice\][ \t]*$", "Give the lattice file that it names"),
    Format("an archive", (".zip", ".gz", ".tgz", ".bz2", ".xz", ".tar"), r"(?!)", "Unpack it"),
)
LATTICE_JSON = Format("LatticeJSON", (), "", "Convert it: `latticejson convert --to madx FILE > ring.madx`")


def refuse_by_extension(path: Path) -> None:
    for known in FORMATS:
        if path.suffix.lower() in known.extensions:
            raise refusal(path, known)


def refuse_by_content(path: Path, text: str) -> None:
    for known in FORMATS:
        if re.search(known.sign, text, re.MULTILINE):
            raise refusal(path, known)


def refusal(path: Path, known: Format) -> InputError:
    return InputError(f"{path}: this is {known.name}, which is not read as a lattice. {known.cure}.")
