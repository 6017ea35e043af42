"""How Bmad tracks a magnet: which terms its bends have, and how many steps it takes.

The facts are those of Bmad 20260317, from its source and from Tao.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from ringmoga_lattices.formats.bmad import vocabulary
from ringmoga_lattices.formats.bmad.model import Element

LEAST_GRADIENT = 1e-10
"""In 1/m. Bmad tracks a bend with a smaller k1 l as an exact sector, and any other without the curvature terms."""
ENOUGH_STEPS = 20
"""For the multipoles of a magnet. They leave 1/400 of the error that one step gives the chromaticity."""
_DEFAULT_STEP = 0.2
"""In m, for the classes that have no rule of their own."""
_PTC = ("symp_lie_ptc", "taylor")
_SECOND_ORDER = ("basic_bend", "hard_edge_only", "sad_full", "full")


class Face(NamedTuple):
    """A pole face. `gap_focusing` is the kick in py for each m of y that the gap adds to that of the `angle`."""

    angle: float = 0.0
    gap_focusing: float = 0.0
    gap_slope: float = 0.0
    """The derivative of `gap_focusing` by δ."""
    second_order: bool = False
    gradient_term: bool = False
    """Whether its second-order terms include the sextupole k1 tan e."""


class Method(NamedTuple):
    step: float = 0.0
    """The distance in m between its multipole kicks, or 0 if it integrates to convergence."""
    lead: float = 0.0
    """How far before the entrance a kick would stand, in m."""
    curved_body: bool = False
    gradient_in_kicks: bool = False
    short_matrix: bool = False
    """With `exact_multipoles`, its own matrices lack half of a curvature term that its tracking has."""
    entrance: Face = Face()
    exit: Face = Face()

    @classmethod
    def from_json(cls, values: list[Any]) -> "Method":
        return cls(*values)._replace(entrance=Face(*values[-2]), exit=Face(*values[-1]))


def uses_ptc(element: Element) -> bool:
    return any(element.values.get(key) in _PTC for key in ("tracking_method", "mat6_calc_method"))


def has_curved_edges(element: Element, *, exact_ptc: bool) -> bool:
    """Whether a bend is nearer to our curved one than to the standard one."""
    return exact_ptc if uses_ptc(element) else element.values.get("fringe_type", "basic_bend") in _SECOND_ORDER


def method_of(element: Element, terms: dict[int, complex], *, exact_ptc: bool, default_step: float) -> Method:
    """`terms` are the magnet's integrated multipoles bn + i an, its main field among them."""
    values, ptc = element.values, uses_ptc(element)
    by_kicks = not ptc and values.get("tracking_method", "bmad_standard") == "bmad_standard"
    step = step_of(element, terms, default_step)
    if element.kind not in vocabulary.BENDS:
        # PTC's second-order integrator kicks in the middle of each step. Its others are as good as converged.
        midpoints = ptc and element.get("integrator_order") <= 2 and not terms.get(1)
        if not (by_kicks or midpoints):
            return Method()
        return Method(step, step / 2 * midpoints, gradient_in_kicks=element.kind != "quadrupole")
    exact = by_kicks and values.get("exact_multipoles", "off") != "off"
    has_gradient = abs(terms.get(1, 0j).real) >= LEAST_GRADIENT
    return Method(
        step=step if by_kicks else 0.0,
        curved_body=exact_ptc if ptc else exact or not (by_kicks and has_gradient),
        gradient_in_kicks=exact,
        short_matrix=exact and values.get("mat6_calc_method") != "tracking",
        entrance=_face(element, "entrance_end", ("e1", "fint", "hgap"), exact_ptc),
        exit=_face(element, "exit_end", ("e2", "fintx", "hgapx"), exact_ptc),
    )


def slips(element: Element) -> Iterator[str]:
    """Where Bmad does not track what its manual says of the element."""
    given = {name for name, value in element.values.items() if value}
    if element.lord and any(map(vocabulary.POLE.fullmatch, given)):
        yield "loses the multipoles of a multipass line"
    if "tilt" in given and element.kind == "multipole" and any(name.endswith("sl") for name in given):
        yield "loses the tilt of a multipole that has ksl"
    if element.values.get("exact_multipoles", "off") != "off" and given & {"dg", "db_field", "hkick", "bl_hkick"}:
        yield "divides dg and hkick by the length of a bend with exact_multipoles"


def step_of(element: Element, terms: dict[int, complex], default: float) -> float:
    """The `ds_step` in m that Bmad gives an element."""
    length = abs(element.get("l"))
    if element.get("ds_step") > 0:
        return element.get("ds_step")
    if element.get("num_steps") > 0:
        return length / element.get("num_steps")
    angle = abs(element.get("angle")) + abs(terms.get(0, 0))
    gradient, sextupole = abs(terms.get(1, 0)), 2 * abs(terms.get(2, 0)) * (element.get("r0_mag") or 0.01)
    weak = angle**2 / length if length else 0.0
    if element.kind in vocabulary.BENDS:
        least = gradient + sextupole + weak
    elif element.kind in ("quadrupole", "sextupole"):
        least = 50 * (gradient + weak) if element.kind == "quadrupole" else sextupole + weak
    else:
        return default or _DEFAULT_STEP
    # PTC's estimate of the steps that keep the path length to 1e-8, by the order of the integrator.
    errors = {2: 1 / 12, 4: 0.17, 6: 0.017}
    counts = {order: max((error / 1e-8) ** (1 / order) * angle, int(least), 1) for order, error in errors.items()}
    cheapest = 2 if counts[2] <= 3 * counts[4] else 4
    return length / round(counts.get(int(element.get("integrator_order")), counts[cheapest]))


def _face(element: Element, end: str, names: tuple[str, str, str], exact_ptc: bool) -> Face:
    model = element.values.get("fringe_type", "basic_bend")
    if model == "none" or element.values.get("fringe_at", "both_ends") not in ("both_ends", end):
        return Face()
    angle, integral, half_gap = map(element.get, names)
    g, ptc = element.strength("g"), uses_ptc(element)
    psi = 2 * g * integral * half_gap * (1 + math.sin(angle) ** 2) / math.cos(angle)
    if model == "hard_edge_only":
        focusing = slope = 0.0
    elif model in ("soft_edge_only", "sad_full"):
        focusing = 2 * g * g * integral * half_gap
        slope = -focusing
    elif model == "basic_bend" and not ptc:
        focusing = g * psi / math.cos(angle) ** 2
        slope = -focusing
    else:
        focusing = g * (math.tan(angle) - math.tan(angle - psi))
        slope = g * psi / math.cos(angle - psi) ** 2
        if (ptc and not exact_ptc) or (model == "linear_edge" and not ptc):
            slope = 0.0
        elif not ptc:
            slope = -slope
    if model == "soft_edge_only":
        return Face(0.0, focusing, slope)
    second_order = has_curved_edges(element, exact_ptc=exact_ptc)
    return Face(angle, focusing, slope, second_order, gradient_term=second_order and (ptc or model != "full"))
