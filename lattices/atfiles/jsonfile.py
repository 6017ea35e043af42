"""pyAT's JSON files."""

import json
from enum import Enum
from pathlib import Path
from typing import Any

import at
import numpy as np

from lattices.atfiles.records import Record
from lattices.errors import InputError
from lattices.text import read_text


def parse(path: Path, use: str | None) -> tuple[list[Record], dict[str, Any]]:
    try:
        data = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Save it again.") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply for a lattice. Check that it is the right file.") from None
    elements, properties = (data.get("elements"), data.get("properties", {})) if isinstance(data, dict) else (None, {})
    if not (isinstance(elements, list) and isinstance(properties, dict) and all(isinstance(e, dict) for e in elements)):
        raise InputError(
            f"{path}: not a pyAT lattice (it has no list of elements). "
            "Save it with pyAT's `ring.save('ring.json')`; write an Xsuite line as a MAD-X sequence."
        )
    return [(f"element {index}", element) for index, element in enumerate(elements)], properties


def dumps(data: Any) -> str:
    """JSON for the attributes of elements and lattices."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, at.Particle):
            return value.to_dict()
        return value.value if isinstance(value, Enum) else str(value)

    return json.dumps(data, default=plain)
