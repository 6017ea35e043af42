"""A whole lattice as Bmad, with the fringes and steps that make Bmad's tracking ours.

Our standard bend is Bmad's with a gradient and linear edges. Our curved bend is its default one, with
`exact_multipoles` if there is a gradient. In both, Bmad's gap depends on the momentum where ours does not, or the
reverse. So a gap becomes a bend of no length on each side, with edges of the other kind.
"""

import textwrap
from math import atan, ceil, cos, factorial, hypot, isclose, pi, sin, sqrt, tan, tau
from typing import Any

import at
import numpy as np

from ringmoga_lattices.elements.bends import CURVED, STANDARD
from ringmoga_lattices.elements.wigglers import Sinusoid
from ringmoga_lattices.formats.axes import MAD_AXES
from ringmoga_lattices.formats.bmad import vocabulary
from ringmoga_lattices.formats.bmad.methods import ENOUGH_STEPS, LEAST_GRADIENT
from ringmoga_lattices.formats.remarks import heading
from ringmoga_lattices.formats.syntax.words import words
from ringmoga_lattices.formats.writing.definitions import Statement, define, lines_of
from ringmoga_lattices.formats.writing.pieces import Piece
from ringmoga_lattices.notices import Notices

_RESERVED = {*vocabulary.CLASSES, *vocabulary.CONSTANTS, *vocabulary.PARTICLES} | words(
    "beam beam_start beginning beginning_ele bmad_com call debug_marker end end_file expand_lattice line list "
    "no_digested no_superimpose parameter parser_debug particle_start print ptc_com redef return root setenv "
    "space_charge_com superimpose title use write_digested"
)
_WIDTH = 110
_GRADIENT_STEP = 0.005
"""In rad of betatron phase. Where a gradient is in the kicks, as with `exact_multipoles`, it holds the tune to 1e-6."""
_HALF_GAP = 0.01
"""In m, for the bends that stand for a gap: only its product with the fringe integral counts."""


def lattice_text(lattice: at.Lattice, notices: Notices) -> str:
    """The file, whose line `ring` is the whole ring."""
    written, order = define(
        lattice,
        notices,
        translate=_translate,
        show=_show,
        bend_orders=(1, 2),
        own_bend=None,
        rich=True,
        own_wiggler=_own_wiggler,
        refine=_with_faces,
        reserved=_RESERVED,
    )
    lines = [
        *(line for comment in heading(notices) for line in textwrap.wrap(comment, _WIDTH, subsequent_indent="! ")),
        "parameter[particle] = electron",
        f"parameter[e_tot] = {lattice.energy!r}",
        "parameter[geometry] = closed",
        *lines_of(written),
        _wrapped(f"one_period: line = ({', '.join(order)})"),
        f"ring: line = ({lattice.periodicity}*one_period)",
        "use, ring\n",
    ]
    return "\n".join(lines)


def _wrapped(statement: str) -> str:
    """Broken after commas, which continue a line."""
    return textwrap.fill(statement.replace(" = ", "="), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _show(name: str, statement: Statement) -> str:
    kind, attributes = statement
    given = [
        f"{key}={item if isinstance(item, str | int) else repr(float(item))}"
        for key, item in attributes.items()
        if item or key in ("k2", "k3") or key.startswith("tt")
    ]
    return _wrapped(f"{name}: {', '.join([kind, *given])}")


def _with_faces(piece: Piece) -> list[Piece]:
    """A bend between the thin pieces that stand for its gaps and its curved pole faces."""
    values = piece.values
    if piece.kind != "bend" or not values["BendingAngle"]:
        return [piece]
    g, tilt = values["BendingAngle"] / piece.length, values.get("tilt", 0.0)
    sides = []
    for face, k in (("EntranceAngle", 1), ("ExitAngle", 2)):
        angle, side = values[face], []
        if psi := g * values["FullGap"] * values[f"FringeInt{k}"] * (1 + sin(angle) ** 2) / cos(angle):
            gap = {"g": g, "tilt": tilt, "curved": values["curved"], "focusing": g * (tan(angle) - tan(angle - psi))}
            remark = {"PassMethod": CURVED if values["curved"] else STANDARD}
            side.append(Piece(f"{piece.name}.gap", "gap", values=gap, remark=remark))
        if sextupole := -g * values[f"H{k}"] / cos(angle) ** 3 / 2:
            side.append(
                Piece(f"{piece.name}.face", "thin", values={"normal": {2: sextupole}, "skew": {}, "tilt": tilt})
            )
        sides.append(side)
    return [*sides[0], piece, *sides[1]]


def _translate(piece: Piece) -> list[Statement]:
    values, attributes = piece.values, dict[str, Any](l=piece.length)
    match piece.kind:
        case "drift":
            kind = "drift" if piece.length else "marker"
        case "aperture":
            kind = "ecollimator" if values["elliptical"] else "rcollimator"
            for plane, half, centre in zip("xy", values["half"], values["centre"], strict=True):
                attributes |= {f"{plane}1_limit": half - centre, f"{plane}2_limit": half + centre}
            attributes["aperture_at"] = "both_ends" if piece.length else None
        case "kicker":
            kind = "kicker"
            attributes |= dict(zip(("hkick", "vkick"), values["KickAngle"], strict=True))
        case "cavity":
            kind = "rfcavity"
            attributes |= {"voltage": values["Voltage"], "rf_frequency": values["Frequency"]}
            attributes["phi0"] = values["phase"] / tau
        case "solenoid":
            kind = "solenoid"
            attributes["ks"] = values["K"]
        case "wiggler":
            kind = "wiggler"
            field = values["field"]
            attributes |= {"b_max": abs(field.by or field.bx), "l_period": field.period}
            attributes["field_calc"] = "helical_model" if field.by and field.bx else None
            values = values | {"tilt": values.get("tilt", 0.0) + (0.0 if field.by else pi / 2)}
        case "matrix":
            kind = "taylor"
            transfer, kick = MAD_AXES.from_pyat(values["M66"], values["kick"])
            attributes |= {f"tt{i + 1}{j + 1}": term for (i, j), term in np.ndenumerate(transfer) if term != (i == j)}
            attributes |= {f"tt{i + 1}": term for i, term in enumerate(kick) if term}
        case "thin":
            kind = "ab_multipole"
            attributes |= _poles(values, 1.0)
        case "straight" | "bend":
            kind, attributes = _magnet(piece)
        case "gap":
            # Each of its two edges gives half. Only the linear edge's focusing has the tangent of ψ = 2 g fint hgap.
            g, half = values["g"], values["focusing"] / values["g"] / 2
            kind, psi = "sbend", atan(half) if values["curved"] else half
            attributes |= {"g": g, "hgap": _HALF_GAP, "fint": psi / (2 * g * _HALF_GAP)}
            attributes["fringe_type"] = "linear_edge" if values["curved"] else "basic_bend"
        case _:
            kind = piece.kind
    return [(kind, attributes | {"ref_tilt" if kind == "sbend" else "tilt": values.get("tilt")})]


def _own_wiggler(field: Sinusoid, length: float) -> Sinusoid:
    """Bmad's are planar or helical, and all their poles are alike."""
    by, bx = (abs(peak) * sqrt(field.share(length, 2)) for peak in (field.by, field.bx))
    is_helical = isclose(by, bx) and abs(cos(field.phase)) < 1e-9
    return Sinusoid(by, bx, field.period) if is_helical or not by else Sinusoid(hypot(by, bx), 0.0, field.period)


def _magnet(piece: Piece) -> Statement:
    values, length = piece.values, piece.length
    strengths = {f"k{order}": term * factorial(order) for order, term in values["normal"].items()}
    # Only a bend, here without an angle, holds both a gradient and a sextupole.
    kind = {"k1": "quadrupole", "k2": "sextupole", "k3": "octupole"}.get(" ".join(strengths), "sbend")
    attributes: dict[str, Any] = {"l": length, **strengths}
    steps = ENOUGH_STEPS if strengths.keys() - {"k1"} else 0
    if poles := _poles(values.get("more", {}), length):
        attributes |= poles | {"scale_multipoles": "F"}
        steps = _steps_for(length, hypot(poles.get("a1", 0.0), poles.get("b1", 0.0)) / length)
    if piece.kind == "bend":
        kind, gradient = "sbend", strengths["k1"]
        attributes |= {"angle": values["BendingAngle"], "e1": values["EntranceAngle"], "e2": values["ExitAngle"]}
        if not values["curved"]:
            least = 10 * LEAST_GRADIENT / length
            attributes |= {"k1": gradient if abs(gradient) > abs(least) else least, "fringe_type": "linear_edge"}
        elif gradient and values["BendingAngle"]:
            attributes |= {"exact_multipoles": "horizontally_pure", "mat6_calc_method": "tracking"}
            steps = _steps_for(length, gradient)
    return kind, attributes | {"num_steps": steps}


def _poles(terms: dict[str, Any], length: float) -> dict[str, float]:
    """The `normal` and `skew` terms as Bmad's integrated multipoles."""
    kinds = (("b", terms.get("normal", {})), ("a", terms.get("skew", {})))
    return {f"{letter}{order}": term * length for letter, given in kinds for order, term in given.items() if term}


def _steps_for(length: float, gradient: float) -> int:
    """For a magnet with this gradient in its kicks."""
    return max(ENOUGH_STEPS, ceil(abs(length) * sqrt(abs(gradient)) / _GRADIENT_STEP))
