"""Finished tasks on disk, so that an interruption loses only those in flight."""

import base64
import hashlib
import json
import zlib
from dataclasses import fields, is_dataclass
from importlib.metadata import version
from inspect import isfunction
from pathlib import Path
from typing import Any

import numpy as np

from variator.displayable import Displayable
from variator.errors.seed_files import lattice_files
from variator.runs.storage import append
from variator.studies.subject import Subject
from variator.tracking.schemes import Scheme

_KIND = "__kind__"
"""The key that marks an object of the JSON as something else than a dict."""
_WITHOUT_EFFECT: Any = {"search": True, "errors": {"gradients", "ranking_seeds"}}
"""The keys of a problem that bear on no task's result. Those of [errors] only say which tasks there are."""


class Journal:
    """Records by name: a line of JSON each, behind its checksum. A torn or changed line is computed again."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.records: dict[str, Any] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            checksum, _, text = line.partition(b" ")
            if text and checksum == _checksum(text):
                name, self.records[name] = json.loads(text, object_hook=_decode)

    def add(self, records: dict[str, Any]) -> None:
        texts = [json.dumps([name, encode(record)]).encode() for name, record in records.items()]
        self.path.parent.mkdir(parents=True, exist_ok=True)
        # The line end comes first, to close whatever a killed process left unfinished.
        append(self.path, b"".join(b"\n%s %s" % (_checksum(text), text) for text in texts))


def fingerprint(subject: Subject, options: Any = None) -> str:
    """It changes with anything that a result for this subject may depend on."""
    problem, lattice = subject.problem, subject.problem.lattice(subject.strengths)
    facts = [
        [version(name) for name in ("ringmoga", "accelerator-toolbox", "numpy")],
        problem.settings.model_dump(exclude=_WITHOUT_EFFECT),
        problem.scripts,
        [hashlib.sha256(path.read_bytes()).hexdigest() for path in lattice_files(problem)],
        [lattice.energy, lattice.periodicity, problem.start, subject.strengths],
        [[type(element).__name__, vars(element)] for element in lattice],
        options,
    ]
    return digest(facts)


def digest(facts: Any) -> str:
    """Sixteen letters that stand for plain data, arrays, functions, and objects whose `repr` says all."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        return f"{value.__module__}.{value.__qualname__}" if isfunction(value) else repr(value)

    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=plain).encode()).hexdigest()[:16]


def encode(value: Any) -> Any:
    """As JSON holds it, to the bit: plain data, arrays, and the results of `analysis`. Nothing is pickled."""
    if isinstance(value, np.ndarray):
        content = base64.b64encode(value.tobytes()).decode()
        return {_KIND: "array", "type": value.dtype.str, "shape": value.shape, "content": content}
    if isinstance(value, np.generic):
        return encode(value.item())
    if isinstance(value, complex):
        return {_KIND: "complex", "parts": [value.real, value.imag]}
    if isinstance(value, tuple):
        return {_KIND: "tuple", "items": encode([*value])}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: encode(item) for key, item in value.items()}
    if value is None or isinstance(value, str | int | float):
        return value
    if type(value) in _result_classes().values():
        return {_KIND: type(value).__name__} | {f.name: encode(getattr(value, f.name)) for f in fields(value)}
    raise TypeError(f"a journal cannot keep {value!r:.80}: return numbers, arrays, lists, or dicts with text for keys")


def _decode(entry: dict[str, Any]) -> Any:
    match entry.pop(_KIND, None):
        case None:
            return entry
        case "array":
            return np.frombuffer(base64.b64decode(entry["content"]), entry["type"]).reshape(entry["shape"]).copy()
        case "complex":
            return complex(*entry["parts"])
        case "tuple":
            return tuple(entry["items"])
        case name:
            return _result_classes()[name](**entry)


def _result_classes() -> dict[str, type]:
    return {kind.__name__: kind for kind in (*Displayable.__subclasses__(), Scheme) if is_dataclass(kind)}


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
