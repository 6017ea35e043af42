"""Lattices and strengths as files. The name of a file chooses its language."""

import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import at

from ringmoga_lattices.checks import checked
from ringmoga_lattices.elements import bends, cavities
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.at import settings as at_settings
from ringmoga_lattices.formats.at import writer as at_writer
from ringmoga_lattices.formats.bmad import settings as bmad_settings
from ringmoga_lattices.formats.bmad import writer as bmad_writer
from ringmoga_lattices.formats.elegant import settings as elegant_settings
from ringmoga_lattices.formats.elegant import writer as elegant_writer
from ringmoga_lattices.formats.mad import knobs as mad_knobs
from ringmoga_lattices.formats.mad import settings as mad_settings
from ringmoga_lattices.formats.mad import writer as mad_writer
from ringmoga_lattices.formats.opa import settings as opa_settings
from ringmoga_lattices.formats.tracy import settings as tracy_settings
from ringmoga_lattices.formats.xsuite import settings as xsuite_settings
from ringmoga_lattices.formats.xsuite import writer as xsuite_writer
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.phasing import with_stable_phase
from ringmoga_lattices.quiet import quiet
from ringmoga_lattices.ring import OWN_BENDS, Ring

LatticeWriter = Callable[[at.Lattice, Notices], str]
SettingsWriter = Callable[[Ring, at.Lattice], str]

_AT_EXTENSIONS = (".json", ".mat", ".m", ".repr")
_LATTICE_WRITERS: dict[str, LatticeWriter] = {
    **dict.fromkeys((".madx", ".seq", ".mad"), mad_writer.lattice_text),
    ".lte": elegant_writer.lattice_text,
    ".bmad": bmad_writer.lattice_text,
}
_LATTICE_EXTENSIONS = (*_AT_EXTENSIONS, *_LATTICE_WRITERS)
_XSUITE_ENDING = ".xsuite.json"
_PYAT_ENDING = ".at.json"
"""A plain .json is pyAT's, unless the ring came from Xsuite."""

_SETTINGS_WRITERS: dict[str, dict[str, SettingsWriter]] = {
    "at": {".py": at_settings.settings_text, ".m": at_settings.matlab_settings_text},
    "madx": dict.fromkeys((".str", ".madx", ".seq", ".mad", ".lat", ".txt"), mad_settings.settings_text),
    "mad8": dict.fromkeys((".str", ".mad", ".mad8", ".seq", ".xsif", ".lat", ".txt"), mad_settings.settings_text),
    "elegant": {
        **dict.fromkeys((".param", ".sdds"), elegant_settings.settings_table),
        **dict.fromkeys((".lte", ".lat", ".txt"), elegant_settings.settings_text),
    },
    "tracy": dict.fromkeys((".lat", ".txt"), tracy_settings.settings_text),
    "bmad": dict.fromkeys((".bmad", ".lat", ".txt"), bmad_settings.settings_text),
    "opa": dict.fromkeys((".opa", ".lat", ".txt"), opa_settings.settings_text),
    "xsuite": {".py": xsuite_settings.settings_text},
}
"""By the ring's language and the file's extension, the usual extensions first."""
_PLAIN_TEXT = ".txt"
"""It is accepted for settings, but does not ask for them."""

_FIXED_BENDS = {"madx": "curved", "mad8": "curved", "tracy": "standard", "opa": "standard"}
"""The model of the codes that have only one. In the others it is the one that the file was read with."""
_BEND_NOTICES: dict[str, Callable[[Ring, at.Lattice, Notices], None]] = {
    "bmad": bmad_settings.notice_bends,
    "elegant": elegant_settings.notice_bends,
}
"""For the codes whose bends may be neither of ours. They give the difference in figures."""


def save(lattice: at.Lattice, path: Path) -> tuple[str, ...]:
    """Write a whole lattice, in AT's formats just as it is. Gives notices of what its format cannot say."""
    extension = path.suffix.lower()
    if path.name.lower().endswith(_XSUITE_ENDING):
        return _translate(lattice, path, xsuite_writer.lattice_text)
    if extension in _LATTICE_WRITERS:
        return _translate(lattice, path, _LATTICE_WRITERS[extension])
    if extension not in _AT_EXTENSIONS:
        known = ", ".join([*_LATTICE_EXTENSIONS, _XSUITE_ENDING])
        raise InputError(f"{path}: a whole lattice is written as {known}. Use one of them.")
    notices = Notices()
    with quiet():
        _write(path, at_writer.lattice_bytes(lattice, path, notices))
    return notices.lines()


def export(ring: Ring, changed: at.Lattice, path: Path, *, settings_only: bool, whole: bool = False) -> tuple[str, ...]:
    """Write `changed` whole, or the settings that turn the ring into it. Unless one is asked for, the name tells."""
    if path.exists() and any(file.exists() and path.samefile(file) for file in ring.files):
        raise InputError(f"{path}: the ring was read from this file, so it is not overwritten. Choose another name.")
    if writes_settings(ring, path, settings_only=settings_only, whole=whole):
        writer, notices = _settings_writer(path, ring.format), Notices()
        with quiet():
            _write(path, writer(ring, changed).encode())
            _BEND_NOTICES.get(ring.format, _notice_other_bends)(ring, changed, notices)
        return notices.lines()
    if path.suffix.lower() == ".json" and not is_for_pyat(ring, path):
        return _translate(changed, path, xsuite_writer.lattice_text)
    if is_for_pyat(ring, path) and cavities.tuned(changed):
        with quiet():
            changed = with_stable_phase(changed, checked(Ring(changed)).lattice, for_pyat=True)
    return save(changed, path)


def knobs_for_madx(ring: Ring, changed: at.Lattice, knobs: Sequence[mad_knobs.Knob]) -> tuple[str, tuple[str, ...]]:
    """The text that sets `changed` and its knobs, and notices. It is for the ring's deck, or else for `save`'s."""
    notices, why = Notices(), "The lattice is no MAD-X deck"
    with quiet():
        if ring.format == "madx":
            try:
                text = mad_knobs.for_the_deck(ring, changed, knobs)
                _notice_other_bends(ring, changed, notices)
                return text, notices.lines()
            except InputError as error:
                why = f"In its own deck, {str(error).removesuffix('. Export the whole lattice.')}"
        notices.add(f"{why}. So the knobs are for the MAD-X lattice that `ringmoga export` writes of these strengths")
        if bends.model_of(changed) == "standard":
            notices.add(bends.other_chromaticity("standard", "curved"))
        return mad_knobs.for_the_export(checked(Ring(changed)).lattice, knobs), notices.lines()


def writes_settings(ring: Ring, path: Path, *, settings_only: bool, whole: bool) -> bool:
    """Whether `export` writes settings."""
    if settings_only and whole:
        raise InputError("--settings and --lattice exclude each other. In Python: settings_only and whole. Give one.")
    return settings_only or (not whole and _asks_for_settings(path.suffix.lower(), ring.format))


def is_for_pyat(ring: Ring, path: Path) -> bool:
    """Whether `export` writes a whole lattice to this file in one of AT's formats."""
    name = path.name.lower()
    if name.endswith(".json"):
        return name.endswith(_PYAT_ENDING) or not (ring.format == "xsuite" or name.endswith(_XSUITE_ENDING))
    return path.suffix.lower() in _AT_EXTENSIONS


def _notice_other_bends(ring: Ring, changed: at.Lattice, notices: Notices) -> None:
    """Settings leave the file's bends as they are, so strengths that were chosen for others miss their target."""
    own = _FIXED_BENDS.get(ring.format) or ring.source.get(OWN_BENDS) or bends.model_of(ring.lattice)
    used = bends.model_of(changed)
    if used not in (own, "none"):
        notices.add(bends.other_chromaticity(used, own))


def _asks_for_settings(extension: str, language: str) -> bool:
    if extension == ".bmad" and language == "bmad":
        return True
    if language == "mad8" and extension == ".mad":  # a whole lattice would be in MAD-X
        return True
    if extension in (*_LATTICE_EXTENSIONS, _PLAIN_TEXT):
        return False
    return any(extension in writers for writers in _SETTINGS_WRITERS.values())


def _settings_writer(path: Path, language: str) -> SettingsWriter:
    writers = _SETTINGS_WRITERS[language]
    if path.suffix.lower() in writers:
        return writers[path.suffix.lower()]
    if language == "xsuite":
        raise InputError(f"{path}: settings for an Xsuite line are a Python function. Name the file .py.")
    usual = [extension for extension in writers if extension != _PLAIN_TEXT][:3]
    raise InputError(
        f"{path}: settings are written in the language that the ring came in ({language}). "
        f"Name the file {' or '.join(usual)}, or export the whole lattice as .json, .mat, .madx or .lte."
    )


def _translate(lattice: at.Lattice, path: Path, writer: LatticeWriter) -> tuple[str, ...]:
    notices = Notices()
    with quiet():
        lattice = checked(Ring(lattice)).lattice
        _write(path, writer(with_stable_phase(lattice, lattice, for_pyat=False), notices).encode())
    return notices.lines()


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
