"""A whole lattice as an Xsuite line.

xtrack passes over keys that it does not know. So these are only keys of `LEAST_VERSION`, in which a bend has no `k2`,
a cavity no `phase`, and neither a cavity nor a multipole is thick.
"""

import json
from math import factorial, sqrt
from pathlib import Path
from typing import Any

import at
import numpy as np

from ringmoga_lattices.elements import bends, cavities
from ringmoga_lattices.elements.steps import KICKS_PER_STEP
from ringmoga_lattices.elements.terms import to_k_list
from ringmoga_lattices.formats.axes import MAD_AXES
from ringmoga_lattices.formats.writing.definitions import Aside, Statement, define
from ringmoga_lattices.formats.writing.pieces import Piece
from ringmoga_lattices.formats.xsuite.chromaticity import excess
from ringmoga_lattices.formats.xsuite.deck import Deck
from ringmoga_lattices.formats.xsuite.edges import missing_k2l
from ringmoga_lattices.formats.xsuite.layout import Layout
from ringmoga_lattices.formats.xsuite.vocabulary import MARK, POLE_FACE, STRAIGHT
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.optics.bend_chromaticity import NOTICEABLE

LEAST_VERSION = "0.88.8"
_CLASSES = {order: kind for kind, order in STRAIGHT.items()}


def lattice_text(lattice: at.Lattice, notices: Notices) -> str:
    """The file, whose line is the whole ring."""
    written, order = define(lattice, notices, translate=_translate, show=_show, bend_orders=range(1, 21))
    if any(element.PassMethod == "ExactDriftPass" for element in lattice):
        notices.add("Exact drifts need xtrack 0.90 or later")
    for name, one in written.items():
        if _has_gap(one.statement):
            notices.add("The gap of a bend needs xtrack 0.118.4 or later, or the chromaticity will differ", name)
    definitions = {name: _definition(one.statement) for name, one in written.items()}
    _add_chromaticity_notice(lattice, Deck(Path(), "", order, definitions), notices)

    heading = f"Written by ringmoga for xtrack {LEAST_VERSION} or later."
    mass = float(at.constants.e_mass)
    line = {
        "__class__": "Line",
        "particle_ref": {"mass0": mass, "q0": -1.0, "p0c": [sqrt(lattice.energy**2 - mass**2)]},
        "metadata": {MARK: [heading, *notices.lines(), *(one.remark for one in written.values() if one.remark)]},
        "element_names": order * lattice.periodicity,
    }
    elements = ",\n".join(one.text for one in written.values())
    rows = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in line.items()]
    return "{" + ",\n".join([*rows, f'"elements": {{\n{elements}\n}}']) + "}\n"


def _has_gap(statement: Statement) -> bool:
    """Whether it is a bend with a fringe integral in an edge of second order."""
    given = statement[1]
    has_integral = given.get("edge_entry_fint") or given.get("edge_exit_fint")
    return bool(has_integral and given["edge_entry_hgap"] and given["edge_entry_model"] != "linear")


def _add_chromaticity_notice(lattice: at.Lattice, period: Deck, notices: Notices) -> None:
    found = excess(lattice, Layout(period, lattice.energy, Notices()).parts())
    has_gradient = any(element.PassMethod == bends.STANDARD and element.K for element in lattice)
    cure = '. To choose strengths that hold there, set bends = "curved" under [lattice]' if has_gradient else ""
    if found is None and has_gradient:
        notices.add(f"Xsuite's chromaticity will differ from that of standard bends with a gradient{cure}")
    elif found is not None and np.abs(found.total).max() > NOTICEABLE:
        notices.add("Xsuite's chromaticity will differ from ours by {:+z.3f} / {:+z.3f}".format(*found.total) + cure)


def _definition(statement: Statement) -> dict[str, Any]:
    kind, attributes = statement
    return {"__class__": kind} | {key: one for key, one in attributes.items() if one or key[:4] in ("min_", "max_")}


def _show(name: str, statement: Statement) -> str:
    return f"{json.dumps(name)}: {json.dumps(_definition(statement))}"


def _in_the_middle(thin: Statement, length: float) -> list[Statement]:
    half = Aside("Drift", {"length": length / 2})
    return [half, thin, half] if length else [thin]


def _translate(piece: Piece) -> list[Statement]:
    values, length = piece.values, piece.length
    rolled = {"rot_s_rad": values.get("tilt")}
    match piece.kind:
        case "aperture":
            limit = _limit(values["half"], values["centre"], elliptical=values["elliptical"])
            return [Aside(*limit), ("Drift", {"length": length}), Aside(*limit)] if length else [limit]
        case "kicker":
            x, y = values["KickAngle"]
            return _in_the_middle(("Multipole", {"knl": [-x], "ksl": [y]} | rolled), length)
        case "cavity":
            lag = 360 * cavities.to_lag(values["phase"])
            wave = {"voltage": values["Voltage"], "frequency": values["Frequency"], "lag": lag}
            return _in_the_middle(("Cavity", wave), length)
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
            bend = "Bend", _strengths(piece, {1}) | _geometry(values) | rolled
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
    return [Aside("Multipole", attributes)] if k2l and values["curved"] else []


def _geometry(values: dict[str, Any]) -> dict[str, Any]:
    """Of the edges of second order, only `dipole-only` is alike in all versions, as it leaves out the gradient."""
    geometry = {"angle": values["BendingAngle"], "k0_from_h": True}
    if values["curved"]:
        geometry["extra"] = {MARK: {"H1": values["H1"], "H2": values["H2"]}}
    else:
        geometry["model"] = "mat-kick-mat"
    model = "dipole-only" if values["curved"] else "linear"
    for end, angle, integral in (("entry", "EntranceAngle", "FringeInt1"), ("exit", "ExitAngle", "FringeInt2")):
        face = {"model": model, "angle": values[angle], "hgap": values["FullGap"] / 2, "fint": values[integral]}
        geometry |= {f"edge_{end}_{key}": value for key, value in face.items()}
    return geometry
