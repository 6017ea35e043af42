"""Slices of one nonlinear magnet as one body, so that a fast scheme can give them a few kicks in common."""

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from variator.tracking import parts
from variator.tracking.fields import Fields, power
from variator.tracking.kernels.elements.body import Body
from variator.tracking.kernels.elements.standard import Thin
from variator.tracking.schemes import Scheme

_LONGEST = 0.5
"""In m: slices are joined up to this length."""
_RIGID = 1e-7
"""Slices whose frames differ by more than this, in m or rad, are separate magnets."""
_STRONG_SEXTUPOLE = 0.5
"""b3 · length, in 1/m², above which a fixed magnet gets a sextupole's fourth-order step."""


class Placed(NamedTuple):
    position: int
    """Of the part's element."""
    part: parts.Part


@dataclass
class Slice:
    position: int
    body: Body | Thin
    before: list[Placed] = field(default_factory=list)
    """What lies between it and the previous slice: chambers, changes of frame, thin correctors and lenses."""


def join_slices(line: list[Placed], fields: Fields, weak: Container[int]) -> list[Placed | list[Slice]]:
    """`line`, with a list of slices in the place of each nonlinear magnet, and of those at the positions `weak`."""
    joined: list[Placed | list[Slice]] = []
    magnet: list[Slice] = []
    between: list[Placed] = []
    for placed in line:
        position, part = placed
        if isinstance(part, Body | Thin) and (fields.highest_power(position) > 1 or position in weak):
            following = Slice(position, part, between)
            if magnet and _continues(magnet, following, fields):
                magnet.append(following)
            else:
                magnet = [Slice(position, part)]
                joined += [*between, magnet]
            between = []
        elif magnet and isinstance(part, parts.Chamber | parts.Transform | Thin):
            between.append(placed)
        else:
            joined += [*between, placed]
            magnet, between = [], []
    return [*joined, *between]


def split_up(slices: list[Slice], fields: Fields, scheme: Scheme) -> Iterator[float | Slice | Placed]:
    """A joined magnet in order: the weights of its nonlinear kicks, its linear pieces, and what lies between slices."""
    bodies = [piece.body for piece in slices if isinstance(piece.body, Body)]
    if not bodies:  # thin slices in one place make one kick
        yield float(len(slices))
        for piece in slices:
            yield from piece.before
            yield piece
        return
    bounds = [0.0, *accumulate(float(body.length) for body in bodies)]
    position, rule = slices[0].position, scheme.weak_rule
    if fields.highest_power(position) > 1:
        rule = scheme.rule(sextupole=_is_sextupole(position, bounds[-1], fields))
    # As shares of the length, which may be negative.
    shares = [bound / bounds[-1] for bound in bounds]
    stops = [0.0, *(place for place, _ in rule), 1.0]
    for leg, (start, end) in enumerate(pairwise(stops)):
        # A fourth-order rule goes back and forth.
        numbers = range(len(slices))
        for k in numbers if start < end else reversed(numbers):
            # What lies between two slices is met on the last way past it.
            if start <= shares[k] < min(stops[leg + 1 :]):
                yield from slices[k].before
            entry, leave = (min(max(place, shares[k]), shares[k + 1]) for place in (start, end))
            if entry != leave:
                length, body = (leave - entry) * bounds[-1], bodies[k]
                steps = max(1, math.ceil(abs(length / body.length) * body.steps - 1e-9))
                yield Slice(slices[k].position, body._replace(length=length, steps=steps))
        if leg < len(rule):
            yield rule[leg][1] * bounds[-1]


def _is_sextupole(position: int, length: float, fields: Fields) -> bool:
    strength = abs(fields.terms[fields.row_of[position]][2] * length)
    return 2 in fields.knobs_at.get(position, ()) or strength > _STRONG_SEXTUPOLE


def _continues(magnet: list[Slice], following: Slice, fields: Fields) -> bool:
    body, more = magnet[0].body, following.body
    return (
        type(body) is type(more)
        and getattr(body, "curvature", 0.0) == getattr(more, "curvature", 0.0)
        and sum(getattr(piece.body, "length", 0.0) for piece in [*magnet, following]) <= _LONGEST
        and _nonlinear_terms(magnet[0].position, fields) == _nonlinear_terms(following.position, fields)
        and _keeps_frame(following.before)
    )


def _nonlinear_terms(position: int, fields: Fields) -> tuple[object, ...]:
    labels = {order: label for order, label in fields.knobs_at.get(position, {}).items() if power(order) > 1}
    row = fields.row_of[position]
    return fields.terms[row][2:], fields.scaling[row], labels


def _keeps_frame(between: list[Placed]) -> bool:
    total = parts.Transform(np.eye(6), np.zeros(6))
    for _, part in between:
        if isinstance(part, parts.Transform):
            total = total.followed_by(part)
    return bool(max(np.abs(total.matrix[:4] - np.eye(4, 6)).max(), np.abs(total.shift[:4]).max()) < _RIGID)
