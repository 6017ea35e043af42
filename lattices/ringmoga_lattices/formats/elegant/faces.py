"""The faces of elegant's bends, as it tracks them. Its `twiss_output` has other ones for some settings."""

from math import cos, tan
from typing import NamedTuple

from ringmoga_lattices.formats.elegant.vocabulary import FIELD_BENDS, MATRIX_BENDS
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.notices import Notices

# The values of EDGE1_EFFECTS and EDGE2_EFFECTS in a CSBEND.
NO_EDGE = 0
BROWN = 1
HWANG = 2
LINEAR = 3
HWANG_SYMPLECTIC = 4
INTEGRALS = 5


class Faces(NamedTuple):
    """How a bend stands in the line. A face that meets another bend of the same name has no edge."""

    reflected: bool = False
    joined_before: bool = False
    joined_after: bool = False

    def in_order(self) -> list[tuple[int, bool]]:
        """For the entrance and the exit: the face's number in the definition, and whether it is joined."""
        first, second = (2, 1) if self.reflected else (1, 2)
        return [(first, self.joined_before), (second, self.joined_after)]


def edge_model(card: Card, face: int) -> int:
    stated = int(card(f"edge{face}_effects", BROWN))
    if card.kind in MATRIX_BENDS | FIELD_BENDS:
        return BROWN if stated else NO_EDGE
    last = LINEAR if card.kind == "csrcsbend" else INTEGRALS
    return stated if BROWN <= stated <= last else NO_EDGE


def is_curved(card: Card) -> bool:
    """Whether the bend has second-order edges, as the curved model has them."""
    orders = _edge_orders(card)
    return 2 in orders if orders else _stated_order(card) == 2


def has_rising_gap(card: Card) -> bool:
    """Whether the gap's correction rises with the momentum in tracking, given edges of second order."""
    return card.kind not in MATRIX_BENDS | FIELD_BENDS and not (is_curved(card) and _has_hwangs_edges(card))


def curved_settings(values: dict[str, float | str]) -> dict[str, float]:
    """The changes that give a bend with these parameters and first-order edges those of the curved model."""
    others = (HWANG, LINEAR)
    return {"edge_order": 2} | {key: BROWN for key in ("edge1_effects", "edge2_effects") if values.get(key) in others}


def _twiss_output_differs(card: Card) -> bool:
    """Whether `twiss_output` gives the bend another chromaticity than tracking does."""
    if card.kind in MATRIX_BENDS | FIELD_BENDS or not card("angle") or card("tracking_matrix"):
        return False
    models = {edge_model(card, face) for face in (1, 2)} - {NO_EDGE}
    second_order_there = card("edge_order", 1) != 1 or max(models, default=NO_EDGE) >= LINEAR
    gradient_at_face = (card("k1") or card("b1")) and (card("e1") or card("e2"))
    return bool(
        card("expand_hamiltonian")
        or (models and second_order_there != is_curved(card))
        or (is_curved(card) and _has_hwangs_edges(card) and gradient_at_face)
        or (INTEGRALS in models and (card("hgap") or card("h1") or card("h2")))
    )


def attributes(card: Card, faces: Faces, gradient_over_curvature: float, notices: Notices) -> dict[str, float]:
    """pyAT's, of the entrance and the exit."""
    built_in = card("angle") / 2 if card.kind in ("rben", "ccbend") else 0.0
    usual_integral = card("fint", 0.0 if card.kind == "ccbend" else 0.5)
    found = {"FullGap": 2 * card("hgap")} if card("hgap") else {}
    for side, angle_key, (face, joined) in zip((1, 2), ("EntranceAngle", "ExitAngle"), faces.in_order(), strict=True):
        angle, curvature, integral = card(f"e{face}") + built_in, card(f"h{face}"), card(f"fint{face}", -1)
        model = edge_model(card, face)
        if integral < 0:
            integral = usual_integral
        if joined and card.kind not in FIELD_BENDS:
            if model and (angle or integral * card("hgap")):
                notices.add("Neighbouring bends of one name have no edges between them, as in elegant", card.name)
            model = NO_EDGE
        if model == NO_EDGE:
            angle = curvature = integral = 0.0
        elif model == INTEGRALS:
            curvature = integral = 0.0
        elif model in (HWANG, HWANG_SYMPLECTIC):
            # These lack the sextupole term k1 tan(e) of a face. A curvature of the face has the same form.
            curvature -= 2 * gradient_over_curvature * tan(angle) * cos(angle) ** 3
        found[angle_key] = angle
        if card("hgap"):
            found[f"FringeInt{side}"] = integral
        if curvature and is_curved(card):
            found[f"H{side}"] = curvature
    _add_notices(card, notices)
    return found


def _has_hwangs_edges(card: Card) -> bool:
    return any(edge_model(card, face) in (HWANG, HWANG_SYMPLECTIC) for face in (1, 2))


def _stated_order(card: Card) -> int:
    if card.kind in FIELD_BENDS:
        return 2
    if card.kind in MATRIX_BENDS:  # 0 stands for the order of the matrix
        return 1 if card("edge_order") == 1 else 2
    return 2 if card("edge_order", 1) >= 2 else 1


def _edge_orders(card: Card) -> set[int]:
    """Of the faces that have an edge."""
    fixed = {LINEAR: 1, HWANG_SYMPLECTIC: 2}
    return {fixed.get(model, _stated_order(card)) for face in (1, 2) if (model := edge_model(card, face))}


def _add_notices(card: Card, notices: Notices) -> None:
    if _twiss_output_differs(card):
        notices.add("Bends are read as elegant tracks them; its twiss_output gives another chromaticity for", card.name)
    if len(_edge_orders(card)) > 1:
        notices.add(
            "A bend with one edge of each order has two of second order, which moves the chromaticity", card.name
        )
    has_hwangs = _has_hwangs_edges(card)
    if has_hwangs and card("hgap"):
        notices.add("Edge effects 2 and 4 shift the orbit and add an octupole term, which are not modelled", card.name)
    has_integrals = INTEGRALS in (edge_model(card, 1), edge_model(card, 2))
    curved_face, slanted_face = card("h1") or card("h2"), card("e1") or card("e2")
    if is_curved(card) and ((has_hwangs and curved_face) or (has_integrals and slanted_face and card("k1"))):
        cause = "Edge effects 2, 4 and 5 treat the sextupole term of a face otherwise, which moves the chromaticity"
        notices.add(cause, card.name)
