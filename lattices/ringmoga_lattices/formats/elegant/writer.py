"""A whole lattice as an elegant file."""

import re
import textwrap
from math import degrees, factorial
from typing import Any

import at

from ringmoga_lattices.elements import rolls
from ringmoga_lattices.elements.steps import KICKS_PER_STEP
from ringmoga_lattices.elements.terms import Terms
from ringmoga_lattices.elements.wigglers import Sinusoid
from ringmoga_lattices.formats.elegant import edges, matrices
from ringmoga_lattices.formats.elegant.vocabulary import BEND_ORDERS, TYPES
from ringmoga_lattices.formats.remarks import energy_remark, heading
from ringmoga_lattices.formats.writing.definitions import Statement, define, lines_of
from ringmoga_lattices.formats.writing.pieces import Piece
from ringmoga_lattices.notices import Notices

_SPACER = "KEEP_EDGES"
"""A drift of no length. elegant drops the edges between bends of one name unless more than markers part them."""
_RESERVED = TYPES | {"use", "title", "return", "rename", "drift", _SPACER.lower()}
_WIGGLER_STEPS = 40
"""In a period. elegant needs a multiple of four."""
_EDGE_KEYS = ("E1", "E2", "H1", "H2", "HGAP")


def lattice_text(lattice: at.Lattice, notices: Notices) -> str:
    """The file, whose line RING is the whole ring."""
    lattice = _without_straight_bends(lattice)
    written, order = define(
        lattice,
        notices,
        translate=_translate,
        show=_show,
        bend_orders=BEND_ORDERS,
        own_wiggler=_own_wiggler,
        reserved=_RESERVED,
    )
    definitions = lines_of(written)
    order = _keep_edges(order, {name: one.statement for name, one in written.items()})
    if _SPACER in order:
        definitions.append(f"{_SPACER}: DRIF")
    edges.add_notice(lattice, edges.excess_of_csbends(lattice), notices)
    lines = [
        *heading(notices),
        energy_remark(lattice.energy),
        *definitions,
        " &\n  ".join(textwrap.wrap(f"ONE_PERIOD: LINE=({', '.join(order)})", 100)),
        f"RING: LINE=({lattice.periodicity}*ONE_PERIOD)",
        "USE, RING\n",
    ]
    return "\n".join(lines)


def _without_straight_bends(lattice: at.Lattice) -> at.Lattice:
    """Older elegants take a CSBEND without an angle for a drift, so it is written as the straight magnet it is."""
    result = lattice.copy()
    for index, element in enumerate(lattice):
        if isinstance(element, at.Dipole) and not element.BendingAngle and re.search("Be?nd", element.PassMethod):
            result[index] = element.copy()
            result[index].PassMethod = "QuadLinearPass" if "Linear" in element.PassMethod else "StrMPoleSymplectic4Pass"
    return result


def _keep_edges(order: list[str], statements: dict[str, Statement]) -> list[str]:
    """The line, with a spacer before each bend that follows its like, also from one period to the next."""
    previous = next((name for name in reversed(order) if statements[name][0] != "MARK"), "")
    spaced = []
    for name in order:
        kind, attributes = statements[name]
        if name == previous and kind == "CSBEND" and any(attributes.get(key) for key in _EDGE_KEYS):
            spaced.append(_SPACER)
        spaced.append(name)
        previous = previous if kind == "MARK" else name
    return spaced


def _show(name: str, statement: Statement) -> str:
    kind, attributes = statement
    given = [
        f"{key}={value if isinstance(value, int) else float(value)!r}"
        for key, value in attributes.items()
        if value or key in ("K2", "K3", "KNL", "FINT", "FINT1", "FINT2", "FREQ", "PHASE", "FORCE_MATCHED")
    ]
    return f"{name}: {', '.join([kind, *given])}"


def _translate(piece: Piece) -> list[Statement]:
    values, attributes = piece.values, dict[str, Any](L=piece.length)
    strengths = {f"K{order}": term * factorial(order) for order, term in values.get("normal", {}).items()}
    tilt = values.get("tilt", 0.0)
    match piece.kind:
        case "drift":
            kind = "DRIF" if piece.length else "MARK"
        case "monitor":
            kind = "MONI"
        case "aperture":
            kind = "ECOL" if values["elliptical"] else "RCOL"
            attributes |= dict(zip(("X_MAX", "Y_MAX", "DX", "DY"), values["half"] + values["centre"], strict=True))
        case "kicker":
            kind = "KICKER"
            attributes |= dict(zip(("HKICK", "VKICK"), values["KickAngle"], strict=True))
        case "cavity":
            kind = "RFCA"
            attributes |= {
                "VOLT": values["Voltage"],
                "FREQ": values["Frequency"],
                "PHASE": (180 - degrees(values["phase"])) % 360,
            }
        case "solenoid":
            kind = "SOLE"
            attributes["KS"] = values["K"]
        case "wiggler":
            kind, strengths = _wiggler(values["field"], piece.length, is_tracked=values["is_tracked"])
            attributes |= strengths
        case "matrix":
            kind = "EMATRIX"
            attributes |= matrices.parameters(values["M66"], values["kick"], piece.length)
        case "thin":
            return _multipoles(values["normal"], values["skew"], tilt)
        case "straight":
            kind = {"K1": "KQUAD", "K2": "KSEXT", "K3": "KOCT"}.get(" ".join(strengths), "KQUSE")
            attributes |= strengths | {"N_KICKS": KICKS_PER_STEP * values["NumIntSteps"]}
        case _:
            kind = "CSBEND"
            attributes |= {"ANGLE": values["BendingAngle"], "E1": values["EntranceAngle"], "E2": values["ExitAngle"]}
            attributes |= strengths | {"N_SLICES": values["NumIntSteps"], "HGAP": values["FullGap"] / 2}
            attributes["REFERENCE_CORRECTION"] = 1  # or the error of elegant's steps makes an orbit
            if values["curved"]:
                attributes |= {"EDGE_ORDER": 2, "H1": values["H1"], "H2": values["H2"]}
            first, second = values["FringeInt1"], values["FringeInt2"]
            if values["FullGap"]:
                attributes |= {"FINT": first} if first == second else {"FINT1": first, "FINT2": second}
    return [(kind, attributes | {"TILT": tilt})]


def _own_wiggler(field: Sinusoid, length: float) -> Sinusoid:
    """elegant has them all, but only with Bx and By in quadrature."""
    return Sinusoid(field.by, field.bx, field.period, half_end_poles=field.half_end_poles)


def _wiggler(field: Sinusoid, length: float, *, is_tracked: bool) -> Statement:
    """A WIGGLER is a matrix, and a CWIGGLER is tracked through its field."""
    periods = max(round(length / field.period), 1)
    if not (is_tracked or field.bx):
        poles = round(2 * length / field.period) if field.half_end_poles else 2 * periods
        return "WIGGLER", {"B": abs(field.by), "POLES": poles}
    shape = {"SINUSOIDAL": 1, "HELICAL": int(bool(field.by and field.bx)), "VERTICAL": int(not field.by)}
    peaks = {"BY_MAX": abs(field.by), "BX_MAX": abs(field.bx)}
    # Matched, a helical one would lack a period of Bx.
    return "CWIGGLER", peaks | shape | {"PERIODS": periods, "STEPS_PER_PERIOD": _WIGGLER_STEPS, "FORCE_MATCHED": 0}


def _multipoles(normal: Terms, skew: Terms, tilt: float) -> list[Statement]:
    """A MULT has one order, and is made skew by a roll."""
    terms = [(order, term, tilt) for order, term in normal.items() if term]
    terms += [(order, term, tilt - rolls.skew_roll(order)) for order, term in skew.items()]
    terms = terms or [(max(normal, default=1), 0.0, tilt)]
    return [("MULT", {"ORDER": order, "KNL": term * factorial(order), "TILT": roll}) for order, term, roll in terms]
