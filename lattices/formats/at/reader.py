"""A file of AT as a ring."""

from pathlib import Path

from lattices.formats.at import jsonfile, matfile, mfile, reprfile
from lattices.formats.at.records import ring_of
from lattices.ring import Ring

_TEXT_PARSERS = {".m": mfile.parse, ".json": jsonfile.parse, ".repr": reprfile.parse}


def read(path: Path, *, use: str | None = None, energy: float | None = None) -> Ring:
    """Read a .mat, .m, .json or .repr file. `use` names the variable in a .mat file; `energy` is in eV."""
    extension = path.suffix.lower()
    records, properties = matfile.parse(path, use) if extension == ".mat" else _TEXT_PARSERS[extension](path)
    return ring_of(path, records, properties, energy)
