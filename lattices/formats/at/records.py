"""AT elements from the plain records that every AT format boils down to."""

from pathlib import Path
from typing import Any

import at
import numpy as np
from at.load.utils import RingParam, find_class

from lattices.checks import MAX_ELEMENTS, MAX_HARMONIC
from lattices.elements.steps import MAX_STEPS
from lattices.errors import InputError
from lattices.formats.assembly import no_energy
from lattices.formats.syntax.cards import MAX_VALUE
from lattices.formats.syntax.words import words
from lattices.notices import Notices
from lattices.ring import Ring

Record = tuple[str, dict[str, Any]]
"""Where an element stands in its file, and its attributes."""

_MAX_ORDER = 100
"""AT's own files may hold longer polynomials than those of other codes."""
_RING_KEYS = {"FamName": "name", "Energy": "energy", "Periodicity": "periodicity", "Particle": "particle"}
_NUMERIC = words(
    "Length BendingAngle EntranceAngle ExitAngle PolynomA PolynomB KickAngle M66 FullGap FringeInt1 FringeInt2 H1 H2 "
    "NumIntSteps FieldScaling R1 R2 T1 T2 RApertures EApertures Voltage Frequency"
)
"""pyAT checks each of these only in the classes that it expects to have it."""
_FAULTS = (at.AtError, ArithmeticError, AssertionError, AttributeError, LookupError, OSError, TypeError, ValueError)


def ring_of(path: Path, records: list[Record], properties: dict[str, Any], energy: float | None) -> Ring:
    """The ring that `records` describe. `properties` are the lattice's own, by their pyAT names."""
    if len(records) > MAX_ELEMENTS:
        raise InputError(f"{path}: more than the limit of {MAX_ELEMENTS} elements. Save one period of the ring.")
    notices, elements, properties = Notices(), [], dict(properties)
    for place, record in records:
        element = build(record, f"{path}, {place}", notices)
        if isinstance(element, RingParam):
            properties = {_RING_KEYS.get(key, key): value for key, value in record.items()} | properties
        else:
            elements.append(element)
    try:
        stated = _energy(properties, elements, notices) or energy
        options = _options(properties)
    except _FAULTS as error:
        raise InputError(f"{path}: the ring's properties are not valid ({error}). Correct them.") from None
    if not stated:
        raise no_energy(path)
    lattice = at.Lattice(elements, iterator=at.lattice.elem_generator, energy=stated, **options)
    return Ring(lattice, "at", notices.lines(), (path,))


def build(record: dict[str, Any], where: str, notices: Notices) -> at.Element:
    """The element with these attributes."""
    try:
        kind = find_class(dict(record), quiet=True)
        return RingParam("", np.nan, 1) if kind is RingParam else _element(kind, record, notices)
    except _FAULTS as error:
        raise InputError(f"{where}: {record.get('FamName')} is not a valid AT element ({error}). Correct it.") from None


def _element(kind: type[at.Element], record: dict[str, Any], notices: Notices) -> at.Element:
    attributes = {key: _array(value) for key, value in record.items() if key != "Class" and not key.startswith("__")}
    if not -1 <= float(attributes.get("MaxOrder", 0)) <= _MAX_ORDER:
        raise ValueError(f"MaxOrder is above the limit of {_MAX_ORDER}")
    for key in attributes.keys() & _NUMERIC:
        if np.asarray(attributes[key]).dtype.kind not in "iufb":
            raise ValueError(f"{key} is not a number")
        if key in ("Length", "BendingAngle") and np.any(np.abs(attributes[key]) > MAX_VALUE):
            raise ValueError(f"{key} is out of range")
    if issubclass(kind, at.ThinMultipole) and "PolynomB" in attributes:
        # MATLAB keeps K beside PolynomB, and tracks with PolynomB.
        terms = np.pad(np.ravel(attributes["PolynomB"]).astype(float), (0, 3))
        for key, order in (("K", 1), ("H", 2)):
            value = float(attributes.pop(key, 0.0))
            if value and abs(value - terms[order]) > 1e-9 * abs(value):
                notices.add(f"{key} disagrees with PolynomB, which is used, as in pyAT", str(record.get("FamName")))
        attributes.setdefault("PolynomA", [0.0])
    if kind is at.InsertionDeviceKickMap or attributes.get("PassMethod") == "IdTablePass":
        kind, attributes = at.InsertionDeviceKickMap, _kick_map(attributes)
    element = kind.from_file(dict(attributes))
    # pyAT recomputes these from dx, tilt and the like, with other rounding.
    element.update({key: attributes[key] for key in ("R1", "R2", "T1", "T2") if key in attributes})
    return element


def _kick_map(attributes: dict[str, Any]) -> dict[str, Any]:
    """All that pyAT's class asks for, which older MATLAB files lack. Its tracking trusts the tables' sizes blindly."""
    x, y = (np.ravel(attributes[key]).astype(float) for key in ("xtable", "ytable"))
    if not all(len(axis) > 1 and np.isfinite(axis).all() and (np.diff(axis) > 0).all() for axis in (x, y)):
        raise ValueError("xtable and ytable must rise")
    kicks = {key: attributes[key] for key in ("xkick", "ykick")}
    for key in ("xkick1", "ykick1"):
        kicks[key] = attributes[key] if np.size(attributes.get(key, [])) else np.zeros_like(kicks["xkick"])
    for key, table in kicks.items():
        if np.shape(table) != (len(y), len(x)) or not np.isfinite(table).all():
            raise ValueError(
                f"{key} must hold finite numbers, in a row for each of ytable and a column for each of xtable"
            )
    if not 1 <= attributes["Nslice"] <= MAX_STEPS:
        raise ValueError(f"Nslice must be from 1 to {MAX_STEPS}")
    defaults = {"PassMethod": "IdTablePass", "Filename_in": "", "Normalization_energy": 0.0}
    return defaults | attributes | kicks | {"xtable": x, "ytable": y, "Length": attributes["Length"]}


def _array(value: Any) -> Any:
    """Numbers in the one layout that pyAT's integrators accept: pyAT itself converts only the commoner attributes."""
    if not isinstance(value, list | np.ndarray):
        return value
    try:
        array = np.asarray(value)
    except ValueError:  # rows of unequal length
        return value
    return np.asfortranarray(array, dtype=float) if array.dtype.kind in "iuf" and array.ndim else value


def _energy(properties: dict[str, Any], elements: list[at.Element], notices: Notices) -> float | None:
    """The ring's own energy, else that of its cavities, else that of its other elements."""
    if float(properties.get("energy") or 0) > 0:
        return float(properties["energy"])
    stating = [e for e in elements if getattr(e, "Energy", 0) > 0]
    cavities = [e for e in stating if isinstance(e, at.RFCavity)]
    energies = {e.Energy for e in cavities or stating}
    if len(energies) > 1:
        notices.add(f"The elements state different energies; the highest, {max(energies) / 1e9:g} GeV, is used")
    return max(energies, default=None)


def _options(properties: dict[str, Any]) -> dict[str, Any]:
    particle = properties.get("particle", {})
    periodicity = max(int(properties.get("periodicity", 1)), 1)
    harmonic = float(properties.get("harmonic_number", properties.get("cell_harmnumber", 0) * periodicity))
    return {
        "name": str(properties.get("name", "")),
        "particle": at.Particle(**particle) if isinstance(particle, dict) else at.Particle(particle),
        "periodicity": periodicity,
        "beam_current": float(properties.get("beam_current", 0.0)),
        "harmonic_number": harmonic if 0 < harmonic <= MAX_HARMONIC else 0,
    }
