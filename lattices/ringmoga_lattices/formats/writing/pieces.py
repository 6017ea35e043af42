"""A pyAT element cut into the pieces that MAD-X, elegant and Xsuite all have."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from math import atan2, copysign, hypot
from typing import Any

import at
import numpy as np

from ringmoga_lattices.elements import bends, cavities, make, rolls, slices, wigglers
from ringmoga_lattices.elements.steps import default_steps
from ringmoga_lattices.elements.terms import Terms
from ringmoga_lattices.elements.wigglers import Sinusoid
from ringmoga_lattices.notices import Notices

_STANDARD = ("StrMPoleSymplectic4Pass", bends.STANDARD, bends.CURVED)
_THICK = re.compile(
    r"(?:Str|Bnd|BndStr)MPoleSymplectic4(?:E2)?Pass|(?:Quad|Bend)LinearF?Pass|Exact(?:Multipole|\w+Bend)Pass"
)
_GEOMETRY = ("BendingAngle", "EntranceAngle", "ExitAngle", "FullGap", "FringeInt1", "FringeInt2", "H1", "H2")
_QUADRUPOLE_FRINGES = ("FringeQuadEntrance", "FringeQuadExit")
_MODEL = (
    *_QUADRUPOLE_FRINGES, "FringeBendEntrance", "FringeBendExit", "fringeIntM0", "fringeIntP0", "FieldScaling",
    "X0ref", "RefDZ", "ByError",
)  # fmt: skip
"""Attributes that change pyAT's tracking, and that the languages lack."""
_ROUNDING = 1e-10
"""What differences of tracked particles leave in a matrix."""
_PERIODS = 100
"""Of a device that does not state them. With so many, its own dispersion excites next to nothing."""

OwnWiggler = Callable[[Sinusoid, float], Sinusoid]
"""From a field and its length, the nearest field with the same energy loss that the language's wiggler can have."""


@dataclass(frozen=True)
class Piece:
    """`kind` is drift, monitor, aperture, kicker, cavity, solenoid, wiggler, matrix, thin, straight or bend."""

    name: str
    kind: str
    length: float = 0.0
    values: dict[str, Any] = field(default_factory=dict)
    """By pyAT's names and units; `normal` and `skew` map an index in the polynomials to its term."""
    remark: dict[str, Any] = field(default_factory=dict)
    """What only pyAT understands."""


def pieces_of(
    element: at.Element,
    lattice: at.Lattice,
    bend_orders: Collection[int],
    notices: Notices,
    *,
    rich: bool = False,
    own_wiggler: OwnWiggler | None = None,
) -> list[Piece]:
    """`bend_orders` are the indices in `PolynomB` that a bend of the language can hold.

    A `rich` language has straight magnets with any multipoles. One without `own_wiggler` has no wigglers.
    """
    name, method = element.FamName, element.PassMethod
    limits = list(_apertures(element))
    radiates = wigglers.radiates(element)
    loss = element.EnergyLoss if isinstance(element, at.EnergyLoss) else 0.0
    if loss or (radiates and not own_wiggler):
        notices.add("The other code's energy loss and emittance will lack the radiation of these elements", name)
    if radiates and not (own_wiggler and _is_planar_sinusoid(element)):
        return [*limits, *_device(element, lattice, own_wiggler, notices), *limits]
    if method in ("IdentityPass", "DriftPass", "ExactDriftPass", "AperturePass", "EAperturePass"):
        length = element.Length if "Drift" in method else 0.0
        if isinstance(element, at.RFCavity):
            wave = {"Voltage": element.Voltage, "Frequency": element.Frequency, "phase": cavities.phase(element)}
            body = [Piece(name, "cavity", length, wave)]
        elif loss:
            body = [Piece(name, "drift", length, remark={"Class": "EnergyLoss", "EnergyLoss": loss})]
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
    elif radiates:
        body = [_planar_sinusoid(element)]
    elif _THICK.fullmatch(method) and element.Length:
        body = _thick(element, bend_orders, notices, rich=rich)
    else:
        notices.add(f"Elements with {method} are written as their linear maps", name)
        return [replace(_matrix(name, element.Length, *_linear_map(element, lattice)), remark=element.to_file())]
    return _placed(element, limits + body + (limits if element.Length else []))


def _linear_map(element: at.Element, lattice: at.Lattice) -> tuple[np.ndarray, np.ndarray]:
    """Its matrix, and what a shifted or lopsided field does to the beam on the axis, without its path."""
    transfer = at.find_elem_m66(element, energy=lattice.energy, particle=lattice.particle)
    kick = element.track(np.zeros(6), energy=lattice.energy, particle=lattice.particle).ravel()
    kick[4:] = 0.0
    return transfer, kick


def _planar_sinusoid(wiggler: at.Element) -> Piece:
    """Its remark keeps what differs from a wiggler that we read."""
    plain = vars(make.wiggler("", 1.0, 1.0, 1.0))
    given = {
        key: value for key, value in vars(wiggler).items() if key in ("By", "Nstep", "Nmeth", wigglers.CUBE_FACTOR)
    }
    remark = {key: value for key, value in given.items() if np.any(value != plain.get(key))}
    values = {"field": Sinusoid(wiggler.Bmax, period=wiggler.Lw), "is_tracked": True}
    return Piece(wiggler.FamName, "wiggler", wiggler.Length, values, remark)


def _device(element: at.Element, lattice: at.Lattice, own_wiggler: OwnWiggler | None, notices: Notices) -> list[Piece]:
    """The language's wiggler, or else a drift, and a thin matrix for what that lacks of the linear map."""
    name, length, tilt = element.FamName, element.Length, rolls.roll(element)
    body, field = Piece(name, "drift", length), Sinusoid(0.0)
    if own_wiggler:
        field = wigglers.nearest_sinusoid(element)
        field = own_wiggler(field._replace(period=field.period or length / _PERIODS), length)
        body = Piece(name, "wiggler", length, {"field": field, "is_tracked": False, "tilt": tilt})
    if own_wiggler and element.PassMethod in ("WiggLinearPass", "DriftPass"):
        notices.add("Wigglers give only their mean focusing here, so the other code's chromaticity may differ", name)
    elif element.PassMethod != "DriftPass":
        notices.add(f"Elements with {element.PassMethod} are written as their linear maps", name)
    transfer, kick = _linear_map(element, lattice)
    frame = rolls.rotation(tilt)
    rest = transfer @ frame.T @ np.linalg.inv(wigglers.mean_matrix(length, field, lattice.energy)) @ frame
    pieces = [body]
    if np.abs(rest - np.eye(6)).max() > _ROUNDING or kick.any():
        thin = _matrix(f"{name}.rest", 0.0, rest, kick)
        pieces += _forwards(thin) if own_wiggler else [thin]  # MAD-X has no negative drifts, and needs none
    # Read back, the first is the whole element, and the others do nothing.
    return [replace(piece, remark={"Class": "Marker"} if piece is not body else element.to_file()) for piece in pieces]


def _forwards(thin: Piece) -> list[Piece]:
    """elegant and pyAT take a step back in phase for a whole turn, so a negative drift makes this matrix's step."""
    name, transfer, kick = thin.name, thin.values["M66"], thin.values["kick"]
    back = -2 * min(transfer[0, 1], transfer[2, 3], 0.0)
    if back < _ROUNDING:
        return [thin]
    space = np.eye(6)
    space[0, 1] = space[2, 3] = back
    return [Piece(f"{name}.back", "drift", -back), _matrix(name, back, transfer @ space, kick)]


def _is_planar_sinusoid(element: at.Element) -> bool:
    if element.PassMethod != "GWigSymplecticPass":
        return False
    return not element.Bx.size and tuple(element.By.ravel()[:-1]) == make.CENTRED_SINUSOID[:-1]  # in any phase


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
    tilt = rolls.roll(element)
    rotation = rolls.rotation(tilt)
    is_roll = max(abs(r1 - rotation).max(), abs(r2 - rotation.T).max(), abs(t1).max(), abs(t2).max()) < 1e-15
    if is_roll and not tilt:
        return body
    if is_roll and all(piece.kind in ("straight", "bend", "thin", "kicker", "wiggler") for piece in body):
        return [replace(piece, values=piece.values | {"tilt": tilt + piece.values.get("tilt", 0.0)}) for piece in body]
    name = element.FamName
    return [_matrix(f"{name}.in", 0.0, r1, r1 @ t1), *body, _matrix(f"{name}.out", 0.0, r2, t2)]


def _terms(element: at.Element, length: float) -> tuple[Terms, Terms]:
    """The normal and skew terms that pyAT tracks with, a corrector's kick among them."""
    if "Linear" in element.PassMethod:
        return {1: float(getattr(element, "K", 0.0))}, {}
    normal, skew = (np.array(p[: element.MaxOrder + 1], dtype=float) for p in (element.PolynomB, element.PolynomA))
    kick = getattr(element, "KickAngle", np.zeros(2))
    kick = kick if element.PassMethod == "ThinMPolePass" else np.sin(kick) / length
    normal[:1] -= kick[0]
    skew[:1] += kick[1]
    return dict(enumerate(normal.tolist())), {order: term for order, term in enumerate(skew.tolist()) if term}


def _thin(name: str, normal: Terms, skew: Terms) -> list[Piece]:
    # Apart, since a dipole term in MAD-X's multipole would bend the design orbit.
    kick = [-normal.pop(0, 0.0), skew.pop(0, 0.0)]
    kicker = [Piece(f"{name}.kick", "kicker", values={"KickAngle": kick})] if any(kick) else []
    return [*kicker, Piece(name, "thin", values={"normal": normal, "skew": skew})]


def _thick(element: at.Element, bend_orders: Collection[int], notices: Notices, *, rich: bool) -> list[Piece]:
    name, length, method = element.FamName, element.Length, element.PassMethod
    normal, skew = _terms(element, length)
    is_bend = "Bnd" in method or "Bend" in method
    tilt = 0.0 if is_bend else _make_upright(normal, skew)
    own = _own_orders(element, normal, bend_orders if is_bend else None)
    values: dict[str, Any] = {"normal": {order: normal.pop(order, 0.0) for order in sorted(own)}}
    values |= {key: float(getattr(element, key, 0.0)) for key in _GEOMETRY}
    values["curved"] = method == bends.CURVED or "Exact" in method
    if method != bends.CURVED:
        values["H1"] = values["H2"] = 0.0
    values |= {"tilt": tilt} if tilt else {}
    values["NumIntSteps"] = steps = int(getattr(element, "NumIntSteps", 10))
    remark = {key: getattr(element, key) for key in _MODEL if hasattr(element, key)}
    if method not in _STANDARD:
        remark["PassMethod"] = method
        notices.add(f"Magnets with {method} are written as the language's standard ones", name)
    if any(np.any(remark.get(key, 0)) for key in _QUADRUPOLE_FRINGES):
        notices.add("Quadrupole fringe fields are left to the other code's own settings", name)
    if rich and not is_bend:
        values["more"], normal, skew = {"normal": normal, "skew": skew}, {}, {}
    whole = Piece(name, "bend" if is_bend else "straight", length, values, remark)
    if not (any(normal.values()) or skew):
        same = steps == default_steps(element)
        return [whole if same else replace(whole, remark=remark | {"NumIntSteps": steps})]
    notices.add("Magnets with terms that the language's elements lack are cut, with thin multipoles between", name)
    return _cut(whole, normal, skew)


def _own_orders(element: at.Element, normal: Terms, bend_orders: Collection[int] | None) -> set[int]:
    """The orders that the language's element holds itself. A straight magnet has no `bend_orders`."""
    powered = [order for order, term in normal.items() if term and order]
    if bend_orders is not None:
        return {1, *(order for order in powered if order in bend_orders)}
    if {1, 2} <= set(powered):
        return {1, 2}
    # A magnet that is switched off keeps its kind.
    candidates = (*powered, getattr(element, "DefaultOrder", max(normal)), 1)
    return {next(order for order in candidates if 1 <= order <= 3)}


def _make_upright(normal: Terms, skew: Terms) -> float:
    """Turn a lone quadrupole, sextupole or octupole with a skew part into a rolled one, in place. Returns the roll."""
    orders = {order for order, term in normal.items() if term} | skew.keys()
    if not skew or orders not in ({1}, {2}, {3}):
        return 0.0
    order, part = skew.popitem()
    upright = copysign(hypot(normal[order], part), normal[order])
    phase = atan2(part / upright, normal[order] / upright)
    normal[order] = upright
    return -phase / (order + 1)


def _cut(whole: Piece, normal: Terms, skew: Terms) -> list[Piece]:
    """Slices of the piece, with these terms as thin kicks between them, where `slices.cut` puts them."""
    pieces, last = [], len(slices.SLICE_SHARES) - 1
    for index, share in enumerate(slices.SLICE_SHARES):
        inner_faces = (slices.ENTRANCE if index > 0 else ()) + (slices.EXIT if index < last else ())
        values = {key: 0 if key in inner_faces else value for key, value in whole.values.items()}
        remark = {key: 0 if key in inner_faces else value for key, value in whole.remark.items()}
        values["BendingAngle"] *= share
        pieces.append(Piece(whole.name, whole.kind, whole.length * share, values, remark))
        if index < last:
            reach = whole.length * slices.KICK_SHARES[index]
            terms = [{order: term * reach for order, term in given.items() if term} for given in (normal, skew)]
            pieces += _thin(whole.name + slices.KICK_SUFFIX, *terms)
    return pieces
