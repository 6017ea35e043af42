"""Xsuite's classes and keys, and the forms that they have in the files of older versions."""

import re
from math import atan2
from typing import Any

from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.formats.syntax.words import words
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.tapering import UNTAPERED

STRAIGHT = {"Quadrupole": 1, "Sextupole": 2, "Octupole": 3}
"""The index of each one's own term in `PolynomB`."""
BENDS = words("Bend RBend CombinedFunctionMagnet")
MULTIPOLES = words("Multipole SimpleThinQuadrupole SimpleThinBend")
MAGNETS = frozenset({*STRAIGHT, *BENDS, *MULTIPOLES, "Magnet"})
MONITORS = words(
    "ParticlesMonitor LastTurnsMonitor BeamPositionMonitor BeamSizeMonitor BeamProfileMonitor BeamStatsMonitor "
    "MultiElementMonitor"
)
UNMODELLED = words(
    "ACDipole BeamBeamBiGaussian2D BeamBeamBiGaussian3D CrabCavity ElectronCooler Elens Exciter LimitPolygon Wire "
    "LongitudinalLimitRect MultipoleEdge NonLinearLens RFMultipole ReferenceEnergyIncrease TimeDelay XRotation "
    "YRotation ZetaShift"
)
SLICE = re.compile(r"(?P<form>Thin|Thick|Drift|DriftExact)Slice(?P<parent>[A-Za-z]*?)(?P<end>Entry|Exit)?")

MARK = "ringmoga"
"""The key under which an export keeps what only pyAT understands, in a line's `metadata` or an element's `extra`."""
POLE_FACE = "pole face"
"""Under that key, it marks a thin sextupole that stands for a term of the face next to it."""

_BODY_MODELS = {
    0: "adaptive", 1: "full", 2: "bend-kick-bend", 3: "rot-kick-rot", 4: "mat-kick-mat", 5: "drift-kick-drift-exact",
    6: "drift-kick-drift-expanded", 7: "rot-kick-rot-low-order", 8: "rot-kick-rot-high-order", 9: "mat-kick-mat-exact",
}  # fmt: skip
_DRIFT_MODELS = {0: "adaptive", 1: "expanded", 2: "exact"}
_EDGE_MODELS = {0: "linear", 1: "full", 2: "dipole-only", -1: "suppressed"}
CHOICES = {
    "model": _BODY_MODELS,
    "integrator": {0: "adaptive", 1: "teapot", 2: "yoshida-6", 3: "uniform", 4: "yoshida-4", 5: "yoshida-8"},
    "edge_entry_model": _EDGE_MODELS,
    "edge_exit_model": _EDGE_MODELS,
    "rbend_model": {0: "adaptive", 1: "curved-body", 2: "straight-body"},
    "side": {0: "entry", 1: "exit"},
}
"""For the keys that choose, each choice by the number that older files hold. Number 0 is the default."""
_MODELS = {"Drift": _DRIFT_MODELS, "Device": _DRIFT_MODELS, "DipoleEdge": _EDGE_MODELS}
_FORMER_NAMES = {"expanded": "mat-kick-mat", "yoshida4": "yoshida-6"}
WORDS = frozenset(
    {"from_h", *_FORMER_NAMES, *(word for choices in (*CHOICES.values(), _DRIFT_MODELS) for word in choices.values())}
)
"""All the texts that an element's physics may depend on."""

_HARMLESS = words(
    "name_associated_aperture installed_pipe_name prototype extra order inv_factorial_order model integrator "
    "num_multipole_kicks num_kicks radiation_flag lag phase lag_taper phase_taper absolute_time rot_shift_anchor "
    "main_order main_is_skew a_b_squ rbend_compensate_sagitta edge_entry_active edge_exit_active seq tpsa_enabled"
)
"""Keys that leave the ring as it is, at fixed momentum and without radiation, where a class does not read them."""
_IDLE_AT_ZERO = words(
    "shift_x shift_y shift_s rot_s_rad rot_x_rad rot_y_rad rot_s_rad_no_frame delta_taper knl ksl ksi x0 y0 hyl e1_fd "
    "edge_entry_angle_fdown edge_exit_angle_fdown rbend_shift mult_rot_x_rad mult_rot_y_rad mult_shift_x mult_shift_y "
    "mult_shift_s"
)
"""Keys that some class does not read, and that do nothing while they are zero."""
_NOT_ROLLED = -999.0
"""Older versions give the sine of the roll this value in an element that is neither rolled nor shifted."""


def modernised(attributes: dict[str, Any]) -> dict[str, Any]:
    """An element's attributes under today's keys. Older versions save many as `_key`, and a choice as its number."""
    given = dict(attributes)
    kind = given.pop("__class__")
    found = {key.removeprefix("_"): value for key, value in given.items() if key.startswith("_")}
    found |= {key: value for key, value in given.items() if not key.startswith("_")}
    if "sin_rot_s" in found or "cos_rot_s" in found:
        sine, cosine = found.pop("sin_rot_s", 0.0), found.pop("cos_rot_s", 0.0)
        found.setdefault("rot_s_rad", 0.0 if sine == _NOT_ROLLED else atan2(sine, cosine))
    for key in CHOICES.keys() & found.keys():
        choices = _choices(kind, key)
        if found[key] is None:
            del found[key]
        elif found[key] not in choices.values():
            found[key] = (_FORMER_NAMES | choices).get(found[key], found[key])
    return found


def choice(card: Card, key: str) -> str:
    """The model or the like that an element names, or else the default."""
    choices = _choices(card.kind, key)
    chosen = card.get(key, choices[0])
    if chosen not in choices.values():
        known = ", ".join(choices.values())
        raise card.place.error(f"{key} of {card.name} is {chosen!r:.60}, which is not known. Choose one of {known}.")
    return str(chosen)


def report_unread(card: Card, notices: Notices) -> None:
    """An unknown key is noticed even if it is zero, since Xsuite saves only what differs from its default."""
    for key, value in card.unread().items():
        is_zero = not (any(value) if isinstance(value, list) else value)
        if key == "delta_taper" and not is_zero:
            notices.add(UNTAPERED)
        elif key not in _HARMLESS and not (is_zero and key in _IDLE_AT_ZERO):
            notices.add(f"{key.upper():.60} of {card.kind.upper()} is ignored", card.name)


def _choices(kind: str, key: str) -> dict[Any, str]:
    return _MODELS.get(kind, _BODY_MODELS) if key == "model" else CHOICES[key]
