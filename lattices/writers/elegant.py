"""A whole lattice as an elegant file."""

import textwrap
from math import factorial, pi
from typing import Any

import at
import numpy as np

from lattices import models
from lattices.elegant.build import TYPES
from lattices.notices import Notices
from lattices.writers.pieces import Piece, Statement, define, heading

_RESERVED = TYPES | {"use", "title", "return", "rename", "drift", "matr", "alph", "stray", "script", "branch", "else"}


def text(lattice: at.Lattice, notices: Notices) -> str:
    """The file, whose line RING is the whole ring."""
    definitions, order = define(
        lattice, notices, translate=_translate, show=_show, bend_orders=range(1, 9), reserved=_RESERVED.__contains__
    )
    return "\n".join(
        [
            *heading(notices),
            f"! pyAT energy {float(lattice.energy)!r} eV",
            *definitions,
            " &\n  ".join(textwrap.wrap(f"ONE_PERIOD: LINE=({', '.join(order)})", 100)),
            f"RING: LINE=({lattice.periodicity}*ONE_PERIOD)",
            "USE, RING\n",
        ]
    )


def _show(name: str, statement: Statement) -> str:
    kind, attributes = statement
    given = [
        f"{key}={value if isinstance(value, int) else float(value)!r}"
        for key, value in attributes.items()
        if value or key in ("K2", "K3", "KNL", "FINT", "FINT1", "FINT2", "FREQ")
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
            attributes |= {"VOLT": values["Voltage"], "FREQ": values["Frequency"], "PHASE": 180}
        case "solenoid":
            kind = "SOLE"
            attributes["KS"] = values["K"]
        case "matrix":
            kind, axes = "EMATRIX", models.foreign_axes(1)
            attributes |= {f"R{i + 1}{j + 1}": term for (i, j), term in np.ndenumerate(axes @ values["M66"] @ axes.T)}
            attributes |= {f"C{i + 1}": term for i, term in enumerate(axes @ values["kick"])}
            attributes |= {"C5": attributes["C5"] + piece.length, "ORDER": 1}
        case "thin":
            return _multipoles(values["normal"], values["skew"], tilt)
        case "straight":
            kind = {"K1": "KQUAD", "K2": "KSEXT", "K3": "KOCT"}.get(" ".join(strengths), "KQUSE")
            attributes |= strengths | {"N_KICKS": 4 * values["NumIntSteps"]}
        case _:
            kind = "CSBEND"
            attributes |= {"ANGLE": values["BendingAngle"], "E1": values["EntranceAngle"], "E2": values["ExitAngle"]}
            attributes |= strengths | {"N_SLICES": values["NumIntSteps"], "HGAP": values["FullGap"] / 2}
            first, second = values["FringeInt1"], values["FringeInt2"]
            if values["FullGap"]:
                attributes |= {"FINT": first} if first == second else {"FINT1": first, "FINT2": second}
    return [(kind, attributes | {"TILT": tilt})]


def _multipoles(normal: dict[int, float], skew: dict[int, float], tilt: float) -> list[Statement]:
    """A MULT has one order, and is made skew by a roll."""
    terms = [(order, term, tilt) for order, term in normal.items() if term]
    terms += [(order, term, tilt - pi / (2 * order + 2)) for order, term in skew.items()]
    terms = terms or [(max(normal, default=1), 0.0, tilt)]
    return [("MULT", {"ORDER": order, "KNL": term * factorial(order), "TILT": roll}) for order, term, roll in terms]
