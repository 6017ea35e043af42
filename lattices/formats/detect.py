"""Which language a lattice file is in."""

import re
from pathlib import Path

from lattices.errors import InputError
from lattices.formats import foreign
from lattices.text import read_text

_BY_EXTENSION = {".lte": "elegant", ".bmad": "bmad", ".opa": "opa", ".madx": "madx"} | dict.fromkeys(
    (".mat", ".m", ".json", ".repr"), "at"
)
_MAD = (".mad", ".mad8", ".seq", ".xsif")
_SIGNS = {
    "tracy": r"\bdefine\s+lattice\b|:\s*beam\s+position\s+monitor|\b(?:symmetry|ringtype|codeps|harnum)\s*=",
    "opa": r":\s*(?:bending|combined|opticsmarker)\s*[,;]",
    "bmad": r"^[ \t]*(?:parameter|beginning|bmad_com)\s*\[|:\s*(?:overlay|group)\s*=|,\s*superimpose\b",
    "elegant": r":\s*(?:kquad|ksext|koct|cs(?:rcs)?bend?|ccbend|edrift|watch|malign|maxamp|ukickmap|kquse)\s*(?:,|$)"
    r"|^%.*\bsto\b|^#include|\b(?:n_kicks|n_slices|edge_order|edge[12]_effects)\s*=",
}
_DEFINITION = re.compile(r"""^[ \t]*[\w.$"']++[ \t]*+(?:\([^()\n]*\)[ \t]*)?:|^[ \t]*call\b""", re.MULTILINE | re.I)


def language(path: Path) -> str:
    """One of the names in `Ring.format`: by the extension where that is enough, else by the content."""
    extension = path.suffix.lower()
    if extension == ".json" and re.search(r'"element_names"\s*:', read_text(path)):
        return "xsuite"
    if extension in _BY_EXTENSION:
        return _BY_EXTENSION[extension]
    if path.is_file():
        foreign.refuse_by_extension(path)
    code = re.sub(r"(?:!|//).*", "", read_text(path))
    foreign.refuse_by_content(path, code)
    if extension not in _MAD:
        for name, sign in _SIGNS.items():
            if re.search(sign, code, re.MULTILINE | re.IGNORECASE):
                return name
    definitions = len(_DEFINITION.findall(code))
    if not definitions:
        raise InputError(
            f"{path}: defines no elements. Give a lattice file of AT (.mat, .m, .json, .repr), MAD-X, MAD8, "
            "elegant, Tracy, Bmad or OPA."
        )
    # MAD-X ends each statement with a semicolon. MAD8 ends it with the line, unless `&` continues that.
    continued = re.search(r"&[ \t]*$", code.replace("&&", ""), re.MULTILINE)
    return "madx" if 2 * code.count(";") > definitions and not continued else "mad8"
