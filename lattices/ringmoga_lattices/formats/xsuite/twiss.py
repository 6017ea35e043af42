"""xtrack's own tunes and chromaticity of a ring that was read from an Xsuite file.

xtrack would `eval` a file's expressions. So it is given a new file, with only numbers and words from our own lists.
"""

import json
import re
import sys
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from math import sqrt
from pathlib import Path
from typing import Any

import at

from ringmoga_lattices.elements.terms import MAX_ORDER
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.programs import run_program
from ringmoga_lattices.formats.xsuite import vocabulary
from ringmoga_lattices.formats.xsuite.deck import Deck, read_deck
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.ring import Ring

_PROGRAM = Path(__file__).with_name("tracking.py")
_ANSWER = re.compile(r"^ringmoga: (.*)$", re.MULTILINE)
_KEY = re.compile(r"_?[a-z]\w*", re.ASCII)
_LEFT_OUT = ("voltage", "_xobject", "_context", "_buffer", "_offset", "_kwargs_name_check")
"""Without a voltage the momentum is fixed. The others would steer xtrack's memory."""
_LONGEST_CAUSE = 200


def is_installed() -> bool:
    return find_spec("xtrack") is not None


def twiss(ring: Ring) -> tuple[Sequence[float], Sequence[float]]:
    line = values_only(read_deck(ring.files[0], ring.lattice.name, Notices()), ring.lattice.energy)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "line.json").write_text(json.dumps(line), encoding="utf-8")
        printed = run_program([sys.executable, "-P", str(_PROGRAM), "line.json"], Path(folder))
    found = _ANSWER.search(printed)
    answer = json.loads(found[1]) if found else printed.strip().rpartition("\n")[2] or "it ended without a word."
    if isinstance(answer, str):
        cause = " ".join(answer.split())[:_LONGEST_CAUSE].rstrip(".")
        cure = "" if find_spec("xsuite") else " If its kernels are missing, `pip install xsuite` brings them."
        raise InputError(f"{cause}.{cure}")
    return answer[0], answer[1]


def values_only(deck: Deck, energy: float) -> dict[str, Any]:
    """The line for `Line.from_dict`, under names of our own. The reader has refused any class that it does not know."""
    names = [deck.original(name) for name in deck.names]
    parents = {
        name: deck.original(deck.definitions[name]["parent_name"])
        for name in names
        if vocabulary.SLICE.fullmatch(deck.definitions[name]["__class__"])
    }
    ours = {name: f"e{number}" for number, name in enumerate(dict.fromkeys([*names, *parents.values()]))}
    elements = {ours[name]: _element(deck.definitions[name]) for name in ours}
    for name, parent in parents.items():
        elements[ours[name]]["parent_name"] = ours[parent]
    mass = float(at.constants.e_mass)
    particle = {"mass0": mass, "q0": -1.0, "p0c": [sqrt(energy**2 - mass**2)]}
    return {"elements": elements, "element_names": [ours[name] for name in names], "particle_ref": particle}


def _element(definition: dict[str, Any]) -> dict[str, Any]:
    kind = definition["__class__"]
    if kind in vocabulary.MONITORS:
        return {"__class__": "Marker"}
    values = {key: value for key, value in definition.items() if _KEY.fullmatch(key) and key not in _LEFT_OUT}
    values = {key: value for key, value in values.items() if _is_value(value)}
    for key in {"order", "_order"} & values.keys():
        values[key] = min(values[key], MAX_ORDER) if isinstance(values[key], int) else 0
    return values | {"__class__": kind}


def _is_value(value: Any) -> bool:
    if isinstance(value, list):
        return all(_is_value(item) for item in value)
    return isinstance(value, int | float) or (isinstance(value, str) and value in vocabulary.WORDS)
