"""A whole lattice as an Xsuite line."""

import json
from math import factorial, pi, sqrt
from typing import Any

import at

from ringmoga_lattices.elements import bends
from ringmoga_lattices.elements.steps import KICKS_PER_STEP
from ringmoga_lattices.elements.terms import to_k_list
from ringmoga_lattices.formats.axes import MAD_AXES
from ringmoga_lattices.formats.writing.definitions import Statement, define
from ringmoga_lattices.formats.writing.pieces import Piece
from ringmoga_lattices.formats.xsuite.vocabulary import MARK, POLE_FACE, STRAIGHT
from ringmoga_lattices.formats.xsuite.edges import missing_k2l
from ringmoga_lattices.notices import Notices

_CLASSES = {order: kind for kind, order in STRAIGHT.items()}


def lattice_text(lattice: at.Lattice, notices: Notices) -> str:
    """The file, whose line is the whole ring."""
    written, order = define(
        lattice, notices, translate=_translate, show=_show, bend_orders=range(1, 21), own_bend=bends.CURVED
    )
    mass = float(at.constants.e_mass)
    line = {
        "__class__": "Line",
        "particle_ref": {"mass0": mass, "q0": -1.0, "p0c": [sqrt(lattice.energy**2 - mass**2)]},
        "metadata": {MARK: [*notices.lines(), *(one.remark for one in written.values() if one.remark)]},
        "element_names": order * lattice.periodicity,
    }
    definitions = ",\n".join(one.text for one in written.values())
    rows = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in line.items()]
    return "{" + ",\n".join([*rows, f'"elements": {{\n{definitions}\n}}']) + "}\n"


def _show(name: str, statement: Statement) -> str:
    kind, attributes = statement
    given = {key: value for key, value in attributes.items() if value or key[:4] in ("min_", "max_")}
    return f"{json.dumps(name)}: {json.dumps({'__class__': kind} | given)}"


def _translate(piece: Piece) -> list[Statement]:
    values, length = piece.values, piece.length
    rolled = {"rot_s_rad": values.get("tilt")}
    match piece.kind:
        case "aperture":
            limit = _limit(values["half"], values["centre"], elliptical=values["elliptical"])
            return [limit, ("Drift", {"length": length}), limit] if length else [limit]
        case "kicker":
            x, y = values["KickAngle"]
            return [("Multipole", {"length": length, "isthick": bool(length), "knl": [-x], "ksl": [y]} | rolled)]
        case "cavity":
            wave = {"voltage": values["Voltage"], "frequency": values["Frequency"], "phase": pi}
            return [("Cavity", {"length": length} | wave)]
        case "solenoid":
            return [("UniformSolenoid", {"length": length, "ks": values["K"]})]
        case "matrix":
            transfer, kick = MAD_AXES.from_pyat(values["M66"], values["kick"])
            return [("FirstOrderTaylorMap", {"length": length, "m0": kick.tolist(), "m1": transfer.tolist()})]
        case "thin":
            return [("Multipole", {"knl": to_k_list(values["normal"]), "ksl": to_k_list(values["skew"])} | rolled)]
        case "straight":
            order = min(values["normal"])
            return [(_CLASSES[order], _strengths(piece, {order}) | rolled)]
        case "bend":
            bend = "Bend", _strengths(piece, {1, 2}) | _geometry(values) | rolled
            return [*_face(piece, "EntranceAngle", "H1"), bend, *_face(piece, "ExitAngle", "H2")]
    exact = piece.remark.get("PassMethod") == "ExactDriftPass"
    return [("Drift", {"length": length, "model": "exact" if exact else None}) if length else ("Marker", {})]


def _limit(half: list[float], centre: list[float], *, elliptical: bool) -> Statement:
    if elliptical:
        return "LimitEllipse", {"a": half[0], "b": half[1]}
    limits: dict[str, float] = {}
    for plane, middle, reach in zip("xy", centre, half, strict=True):
        limits |= {f"min_{plane}": middle - reach, f"max_{plane}": middle + reach}
    return "LimitRect", limits


def _strengths(piece: Piece, own: set[int]) -> dict[str, Any]:
    """The orders that are not the class's `own` go in its list."""
    normal = piece.values["normal"]
    named = {f"k{order}": term * factorial(order) for order, term in normal.items() if order in own}
    others = {order: term for order, term in normal.items() if order not in own}
    listed = [strength * piece.length for strength in to_k_list(others)]
    # Xsuite's own choice of kicks is too few for a strong gradient.
    kicks = KICKS_PER_STEP * piece.values["NumIntSteps"]
    return {"length": piece.length, **named, "knl": listed, "num_multipole_kicks": kicks}


def _face(piece: Piece, angle: str, curvature: str) -> list[Statement]:
    values = piece.values
    k2l = missing_k2l(values["BendingAngle"] / piece.length, values["normal"][1], values[angle], values[curvature])
    attributes = {"knl": [0.0, 0.0, k2l], "rot_s_rad": values.get("tilt"), "extra": {MARK: POLE_FACE}}
    return [("Multipole", attributes)] if k2l else []


def _geometry(values: dict[str, Any]) -> dict[str, Any]:
    """Only the full model of an edge has the second-order terms of a curved bend."""
    geometry = {"angle": values["BendingAngle"], "extra": {MARK: {"H1": values["H1"], "H2": values["H2"]}}}
    for end, angle, integral in (("entry", "EntranceAngle", "FringeInt1"), ("exit", "ExitAngle", "FringeInt2")):
        face = {"model": "full", "angle": values[angle], "hgap": values["FullGap"] / 2, "fint": values[integral]}
        geometry |= {f"edge_{end}_{key}": value for key, value in face.items()}
    return geometry
