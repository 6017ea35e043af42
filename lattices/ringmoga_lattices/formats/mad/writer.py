"""A whole lattice as MAD-X."""

import textwrap
from math import factorial
from typing import Any

import at
import numpy as np

from ringmoga_lattices.elements.bends import CURVED
from ringmoga_lattices.elements.cavities import to_lag
from ringmoga_lattices.elements.terms import to_k_list
from ringmoga_lattices.formats.axes import MAD_AXES
from ringmoga_lattices.formats.mad import vocabulary
from ringmoga_lattices.formats.remarks import heading
from ringmoga_lattices.formats.syntax.words import words
from ringmoga_lattices.formats.writing.definitions import Statement, Written, define, lines_of
from ringmoga_lattices.formats.writing.pieces import Piece, pieces_of
from ringmoga_lattices.notices import Notices

_RESERVED = (vocabulary.ELEMENTS | vocabulary.COMMANDS | vocabulary.SYNTAX) | words(
    "call exec exit quit stop return sequence endsequence electron positron proton antiproton posmuon negmuon ion "
    "ripple distribution rviewer getorbit putorbit getkick putkick getdisp putdisp readcorr sddsin sxfread use_macro "
    "fill_knob"
)
_BEND_ORDERS = 1, 2


def lattice_text(lattice: at.Lattice, notices: Notices) -> str:
    """The file, whose line `ring` is the whole ring."""
    written, order = definitions(lattice, notices)
    lines = [
        *heading(notices),
        f"beam, particle=electron, energy={lattice.energy / 1e9!r};",
        *lines_of(written),
        *textwrap.wrap(f"one_period: line=({', '.join(order)});", 100, subsequent_indent="  "),
        f"ring: line=({lattice.periodicity}*one_period);",
        "use, sequence=ring;\n",
    ]
    return "\n".join(lines)


def definitions(lattice: at.Lattice, notices: Notices) -> tuple[dict[str, Written], list[str]]:
    """As `define` gives them. The names are those of the `statements_of` each element in turn."""
    language: dict[str, Any] = {"bend_orders": _BEND_ORDERS, "own_bend": CURVED, "reserved": _RESERVED}
    return define(lattice, notices, translate=_translate, show=_show, **language)


def statements_of(element: at.Element, lattice: at.Lattice) -> list[Statement]:
    """Of the pieces as which one element is written."""
    pieces = pieces_of(element, lattice, _BEND_ORDERS, Notices())
    return [statement for piece in pieces for statement in _translate(piece)]


def _show(name: str, statement: Statement) -> str:
    def value(item: Any) -> str:
        if isinstance(item, list):
            return f"{{{', '.join(map(value, item))}}}"
        return item if isinstance(item, str) else repr(float(item))

    kind, attributes = statement
    given = [
        f"{key}={value(item)}" for key, item in attributes.items() if item or key in ("k2", "k3") or key[:2] == "rm"
    ]
    return f"{name}: {', '.join([kind, *given])};"


def _translate(piece: Piece) -> list[Statement]:
    values, attributes = piece.values, dict[str, Any](l=piece.length)
    strengths = {f"k{order}": term * factorial(order) for order, term in values.get("normal", {}).items()}
    match piece.kind:
        case "drift":
            kind = "drift" if piece.length else "marker"
        case "aperture":
            kind = "collimator"
            attributes |= {"apertype": "ellipse" if values["elliptical"] else "rectangle", "aperture": values["half"]}
            attributes["aper_offset"] = values["centre"] if any(values["centre"]) else None
        case "kicker":
            kind = "kicker"
            attributes |= dict(zip(("hkick", "vkick"), values["KickAngle"], strict=True))
        case "cavity":
            kind = "rfcavity"
            attributes |= {"volt": values["Voltage"] / 1e6, "freq": values["Frequency"] / 1e6}
            attributes["lag"] = repr(to_lag(values["phase"]))  # written even if zero
        case "solenoid":
            kind = "solenoid"
            attributes["ks"] = values["K"]
        case "matrix":
            kind = "matrix"
            transfer, kick = MAD_AXES.from_pyat(values["M66"], values["kick"])
            attributes |= {f"rm{i + 1}{j + 1}": term for (i, j), term in np.ndenumerate(transfer) if term != (i == j)}
            attributes |= {f"kick{i + 1}": term for i, term in enumerate(kick)}
        case "thin":
            kind = "multipole"
            attributes |= {"knl": to_k_list(values["normal"]), "ksl": to_k_list(values["skew"])}
        case "straight":
            # Only a bend, here without an angle, holds both a gradient and a sextupole.
            kind = {"k1": "quadrupole", "k2": "sextupole", "k3": "octupole"}.get(" ".join(strengths), "sbend")
            attributes |= strengths
        case "bend":
            kind = "sbend"
            attributes |= {"angle": values["BendingAngle"], "e1": values["EntranceAngle"], "e2": values["ExitAngle"]}
            attributes |= strengths | {"h1": values["H1"], "h2": values["H2"]}
            if values["FullGap"]:
                attributes |= {"hgap": values["FullGap"] / 2, "fint": values["FringeInt1"]}
                attributes["fintx"] = repr(float(values["FringeInt2"]))  # written even if zero
        case _:
            kind = piece.kind
    return [(kind, attributes | {"tilt": values.get("tilt")})]
