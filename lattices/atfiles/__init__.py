"""The Accelerator Toolbox's own formats, read without running any of their text."""

from importlib import import_module
from pathlib import Path

from lattices.atfiles.records import assemble
from lattices.ring import Ring

_MODULES = {".mat": "matfile", ".m": "mfile", ".json": "jsonfile", ".repr": "reprfile"}
EXTENSIONS = tuple(_MODULES)


def read(path: Path, *, use: str | None = None, energy: float | None = None) -> Ring:
    """Read a .mat, .m, .json or .repr file."""
    module = import_module(f"{__name__}.{_MODULES[path.suffix.lower()]}")
    records, properties = module.parse(path, use)
    return assemble(path, records, properties, energy)
