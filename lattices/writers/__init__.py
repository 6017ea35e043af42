"""Lattices and strengths as files."""

import shutil
import tempfile
from importlib import import_module
from pathlib import Path

import at
import numpy as np
from at.load.utils import keep_attributes

from lattices.atfiles.jsonfile import dumps
from lattices.errors import InputError
from lattices.finish import finish
from lattices.notices import Notices
from lattices.quiet import quiet
from lattices.ring import Ring
from lattices.writers import settings

_WHOLE = {".madx": "madx", ".seq": "madx", ".mad": "madx", ".lte": "elegant"}
_AT = (".json", ".mat", ".m", ".repr")


def save(lattice: at.Lattice, path: Path) -> tuple[str, ...]:
    """See `lattices.save`."""
    extension, notices = path.suffix.lower(), Notices()
    with quiet():
        if extension == ".json":
            _write(path, _json(lattice).encode())
        elif extension in _AT:
            _write(path, _through_pyat(lattice, path))
        elif extension in _WHOLE:
            writer = import_module(f"{__name__}.{_WHOLE[extension]}")
            _write(path, writer.text(finish(Ring(lattice)).lattice, notices).encode())
        else:
            raise InputError(f"{path}: a whole lattice is written as {', '.join([*_AT, *_WHOLE])}. Use one of them.")
    return notices.lines()


def export(ring: Ring, changed: at.Lattice, path: Path, *, settings_only: bool) -> tuple[str, ...]:
    """See `lattices.export`."""
    if path.exists() and any(file.exists() and path.samefile(file) for file in ring.files):
        raise InputError(f"{path}: the ring was read from this file, so it is not overwritten. Choose another name.")
    extension = path.suffix.lower()
    whole = extension in (*_AT, *_WHOLE) and not (ring.format == "mad8" and extension == ".mad")
    if not settings_only and (whole or extension not in settings.LANGUAGES):
        return save(changed, path)
    with quiet():
        _write(path, settings.text(ring, changed, path).encode())
    return ()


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


def _write(path: Path, content: bytes) -> None:
    """All or nothing: a failure leaves the old file as it was."""
    try:
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: not a file. Choose another name.")
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as folder:
            draft = Path(folder, "draft")
            draft.write_bytes(content)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Check the folder.") from None
