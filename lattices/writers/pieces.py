"""A pyAT lattice cut into the pieces that MAD-X and elegant have, with names that both accept."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from math import atan2
from typing import Any

import at
import numpy as np

from lattices import models
from lattices.atfiles.jsonfile import dumps
from lattices.notices import Notices
from lattices.syntax import elements
from lattices.syntax.cards import words

_STANDARD = words("StrMPoleSymplectic4Pass BndMPoleSymplectic4Pass")
_THICK = re.compile(
    r"(?:Str|Bnd|BndStr)MPoleSymplectic4(?:E2)?Pass|(?:Quad|Bend)LinearF?Pass|Exact(?:Multipole|\w+Bend)Pass"
)
_ENTRANCE = ("EntranceAngle", "FringeInt1", "FringeBendEntrance", "FringeQuadEntrance", "H1")
_EXIT = ("ExitAngle", "FringeInt2", "FringeBendExit", "FringeQuadExit", "H2")
_MODEL = (*_ENTRANCE[2:], *_EXIT[2:], "fringeIntM0", "fringeIntP0", "FieldScaling", "X0ref", "RefDZ", "ByError")
"""Attributes that change pyAT's tracking, and that neither language has."""


@dataclass(frozen=True)
class Piece:
    """`kind` is drift, monitor, aperture, kicker, cavity, solenoid, matrix, thin, straight or bend."""

    name: str
    kind: str
    length: float = 0.0
    values: dict[str, Any] = field(default_factory=dict)
    """By pyAT's names and units; `normal` and `skew` map an index in the polynomials to its term."""
    remark: dict[str, Any] = field(default_factory=dict)
    """What only pyAT understands."""


Statement = tuple[str, dict[str, Any]]
"""An element type of the language, and its attributes."""


def define(
    lattice: at.Lattice,
    notices: Notices,
    *,
    translate: Callable[[Piece], list[Statement]],
    show: Callable[[str, Statement], str],
    bend_orders: Collection[int],
    reserved: Callable[[str], bool],
) -> tuple[list[str], list[str]]:
    """The lines that define every distinct piece, and the names in the order of the ring."""
    known: dict[tuple[str, str, str], str] = {}
    taken, counts = {"ring", "one_period"}, Counter[str]()
    definitions, order = [], []
    for element in lattice:
        for piece in _pieces(element, lattice, bend_orders, notices):
            remark = dumps(piece.remark) if piece.remark else ""
            for statement in translate(piece):
                key = piece.name, show("", statement), remark
                if key not in known:
                    name = stem = re.sub(r"^(?![A-Za-z])", "e", re.sub(r"[^A-Za-z0-9_.]", "_", piece.name))[:36]
                    while name.lower() in taken or reserved(name.lower()):
                        counts[stem] += 1
                        name = f"{stem}_{counts[stem]}"
                    taken.add(name.lower())
                    known[key] = name
                    definitions += [show(name, statement), *([f"! pyAT {name} {remark}"] if remark else [])]
                order.append(known[key])
    return definitions, order


def heading(notices: Notices) -> list[str]:
    lines = ["Written by ringmoga. Comments that start with `pyAT` let it read back the same model.", *notices.lines()]
    return [f"! {' '.join(line.split())}" for line in lines]


def _pieces(element: at.Element, lattice: at.Lattice, bend_orders: Collection[int], notices: Notices) -> list[Piece]:
    name, method = element.FamName, element.PassMethod
    limits = list(_apertures(element))
    if method in ("IdentityPass", "DriftPass", "ExactDriftPass", "AperturePass", "EAperturePass"):
        length = element.Length if "Drift" in method else 0.0
        if isinstance(element, at.RFCavity):
            body = [Piece(name, "cavity", length, {"Voltage": element.Voltage, "Frequency": element.Frequency})]
        elif len(limits) == 1 and method != "ExactDriftPass":
            body, limits = [replace(limits[0], name=name, length=length)], []
        else:
            remark = {"PassMethod": method} if method == "ExactDriftPass" else {}
            body = [Piece(name, "monitor" if isinstance(element, at.Monitor) else "drift", length, remark=remark)]
    elif method == "CorrectorPass":
        body = [Piece(name, "kicker", element.Length, {"KickAngle": element.KickAngle.tolist()})]
    elif method == "SolenoidLinearPass":
        body = [Piece(name, "solenoid", element.Length, {"K": float(element.K)})]
    elif method == "Matrix66Pass":
        remark = {"BendingAngle": element.BendingAngle} if hasattr(element, "BendingAngle") else {}
        body = [replace(_matrix(name, element.Length, element.M66), remark=remark)]
    elif method == "ThinMPolePass" and not np.any(getattr(element, "BendingAngle", 0.0)):
        body = _thin(name, *_terms(element, 1.0))
    elif _THICK.fullmatch(method) and element.Length:
        body = _thick(element, bend_orders, notices)
    else:
        notices.add(f"Elements with {method} are written as their linear maps", name)
        transfer = at.find_elem_m66(element, energy=lattice.energy, particle=lattice.particle)
        return [replace(_matrix(name, element.Length, transfer), remark=element.to_file())]
    return _placed(element, limits + body + (limits if element.Length else []))


def _apertures(element: at.Element) -> Iterator[Piece]:
    name = f"{element.FamName}.ap"
    for key in ("RApertures", *(["Limits"] if element.PassMethod == "AperturePass" else [])):
        if hasattr(element, key):
            left, right, low, high = map(float, getattr(element, key))
            half, centre = [(right - left) / 2, (high - low) / 2], [(right + left) / 2, (high + low) / 2]
            yield Piece(name, "aperture", values={"elliptical": False, "half": half, "centre": centre})
    for key in ("EApertures", *(["Axes"] if element.PassMethod == "EAperturePass" else [])):
        if hasattr(element, key):
            half = list(map(float, getattr(element, key)))
            yield Piece(name, "aperture", values={"elliptical": True, "half": half, "centre": [0.0, 0.0]})


def _matrix(name: str, length: float, transfer: np.ndarray, kick: np.ndarray | None = None) -> Piece:
    return Piece(name, "matrix", length, {"M66": transfer, "kick": np.zeros(6) if kick is None else kick})


def _placed(element: at.Element, body: list[Piece]) -> list[Piece]:
    """A roll becomes a tilt. Any other misalignment becomes a map on either side, which is exact."""
    r1, r2 = (getattr(element, key, np.eye(6)) for key in ("R1", "R2"))
    t1, t2 = (getattr(element, key, np.zeros(6)) for key in ("T1", "T2"))
    tilt, rolled = atan2(r1[0, 2], r1[0, 0]), at.Marker("", R1=np.eye(6), R2=np.eye(6))
    elements.misalign(rolled, tilt=tilt)
    is_roll = max(abs(r1 - rolled.R1).max(), abs(r2 - rolled.R2).max(), abs(t1).max(), abs(t2).max()) < 1e-15
    if is_roll and not tilt:
        return body
    if is_roll and all(piece.kind in ("straight", "bend", "thin", "kicker") for piece in body):
        return [replace(piece, values=piece.values | {"tilt": tilt}) for piece in body]
    name = element.FamName
    return [_matrix(f"{name}.in", 0.0, r1, r1 @ t1), *body, _matrix(f"{name}.out", 0.0, r2, t2)]


def _terms(element: at.Element, length: float) -> tuple[dict[int, float], dict[int, float]]:
    """The normal and skew terms that pyAT tracks with, a corrector's kick among them."""
    if "Linear" in element.PassMethod:
        return {1: float(getattr(element, "K", 0.0))}, {}
    normal, skew = (np.array(p[: element.MaxOrder + 1], dtype=float) for p in (element.PolynomB, element.PolynomA))
    kick = getattr(element, "KickAngle", np.zeros(2))
    kick = kick if element.PassMethod == "ThinMPolePass" else np.sin(kick) / length
    normal[:1] -= kick[0]
    skew[:1] += kick[1]
    return dict(enumerate(normal.tolist())), {order: term for order, term in enumerate(skew.tolist()) if term}


def _thin(name: str, normal: dict[int, float], skew: dict[int, float]) -> list[Piece]:
    # Apart, since a dipole term in MAD-X's multipole would bend the design orbit.
    kick = [-normal.pop(0, 0.0), skew.pop(0, 0.0)]
    kicker = [Piece(f"{name}.kick", "kicker", values={"KickAngle": kick})] if any(kick) else []
    return [*kicker, Piece(name, "thin", values={"normal": normal, "skew": skew})]


def _thick(element: at.Element, bend_orders: Collection[int], notices: Notices) -> list[Piece]:
    name, length, method = element.FamName, element.Length, element.PassMethod
    normal, skew = _terms(element, length)
    is_bend = "Bnd" in method or "Bend" in method
    live = [order for order, term in normal.items() if term and order]
    if is_bend:
        own = {1, *(order for order in live if order in bend_orders)}
    elif {1, 2} <= set(live):
        own = {1, 2}
    else:
        # A magnet that is switched off keeps its kind.
        own = {next(order for order in (*live, getattr(element, "DefaultOrder", max(normal)), 1) if 1 <= order <= 3)}
    values: dict[str, Any] = {"normal": {order: normal.pop(order, 0.0) for order in sorted(own)}}
    values |= {
        key: float(getattr(element, key, 0.0)) for key in ("BendingAngle", "FullGap", *_ENTRANCE[:2], *_EXIT[:2])
    }
    values["NumIntSteps"] = steps = int(getattr(element, "NumIntSteps", 10))
    remark = {key: getattr(element, key) for key in _MODEL if hasattr(element, key)}
    if method not in _STANDARD:
        remark["PassMethod"] = method
        notices.add(f"Magnets with {method} are written as the language's standard ones", name)
    if any(np.any(remark.get(key, 0)) for key in (_ENTRANCE[3], _EXIT[3])):
        notices.add("Quadrupole fringe fields are left to the other code's own settings", name)
    whole = Piece(name, "bend" if is_bend else "straight", length, values, remark)
    if not (any(normal.values()) or skew):
        same = steps == models.default_steps(element)
        return [whole if same else replace(whole, remark=remark | {"NumIntSteps": steps})]
    notices.add("Magnets with terms that the language's elements lack are cut, with thin multipoles between", name)
    return _cut(whole, normal, skew)


def _cut(whole: Piece, normal: dict[int, float], skew: dict[int, float]) -> list[Piece]:
    """Thin kicks at the three points of Gauss's rule, which sums their effect on the optics to sixth order."""
    points, weights = np.polynomial.legendre.leggauss(3)
    shares, pieces = np.diff([-1, *points, 1]) / 2, []
    for index, share in enumerate(shares.tolist()):
        inner = (_ENTRANCE if index else ()) + (_EXIT if index < 3 else ())
        values, remark = ({k: 0 if k in inner else v for k, v in d.items()} for d in (whole.values, whole.remark))
        values["BendingAngle"] *= share
        pieces.append(Piece(whole.name, whole.kind, whole.length * share, values, remark))
        if index < 3:
            reach = whole.length * float(weights[index]) / 2
            terms = [{order: term * reach for order, term in given.items() if term} for given in (normal, skew)]
            pieces += _thin(f"{whole.name}.thin", *terms)
    return pieces
