"""Where the ideal ring's Touschek particles are born and lost, as report.json holds it."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import at
import numpy as np

from ringmoga_lattices.elements.placement import is_empty_space
from variator.analysis.loss_places import Exit, birth_rates, draw_lost_kicks, follow_kicks
from variator.analysis.losses import track_ladders
from variator.analysis.momentum import MomentumAperture, loss_turns
from variator.arrays import Array
from variator.beam.touschek import Scattering
from variator.evaluation import Evaluator
from variator.tracking.schemes import EXACT
from variator.tracking.six.ring import SixRing

EXITS = {Exit.MINUS_X: "-x", Exit.PLUS_X: "+x", Exit.Y: "y", Exit.BUCKET: "bucket"}
"""Their keys in the JSON."""
_MOST_BINS = 1500
"""Of the births along a period. A figure shows no more."""
_LISTED_ELEMENTS = 5

Record = dict[str, Any]


def touschek_losses(evaluator: Evaluator, strengths: Array, aperture: MomentumAperture, count: int) -> Record | None:
    """From `count` lost kicks; None if the ring stores no beam. Places lie in one period, and stand for all periods."""
    how, problem = evaluator.measurement.lifetime, evaluator.problem
    assert how is not None
    beam, model = how.beam.at(strengths), evaluator.start.at(strengths)
    ring, turns = model.in_6d(how.settings_6d), loss_turns(beam)
    # The very kicks of the lifetime, so that the rates add up to it.
    scattering = Scattering(ring.period, ring.motion, beam, spacing=how.kicks.spacing)
    ladders = track_ladders(ring, scattering, how.kicks, turns)
    if ladders.lose_all:
        return None
    period, launch_s = aperture.period, float(problem.ring.lattice.get_s_pos(problem.launch)[0])
    born = birth_rates(ladders, scattering, aperture.s - launch_s, aperture.tracked, period)

    exact = SixRing(model.period, beam, knobs=model.knobs, scheme=EXACT)
    exact.set_knobs(model.knob_values)
    positions, kicks, shares = draw_lost_kicks(ladders, count)
    fates = follow_kicks(exact, positions, kicks, turns)
    fates = replace(fates, s=(fates.s + launch_s) % period)
    untraced = float(shares[fates.exits == Exit.NONE].sum())
    shares = np.where(fates.exits == Exit.NONE, 0.0, shares)
    shares /= shares.sum() or 1.0

    at_walls: dict[tuple[float, int, int], float] = defaultdict(float)
    for row in np.flatnonzero(fates.positions >= 0):
        at_walls[float(fates.s[row]), int(fates.positions[row]), int(fates.exits[row])] += float(shares[row])
    lost = [
        {"s": s, **_names(model.period, position), "side": EXITS[Exit(side)], "share": share}
        for (s, position, side), share in sorted(at_walls.items())
    ]
    return {
        "rate": float(born.sum()),
        "period": period,
        "born": _births(born, period, launch_s),
        "exits": {key: float(shares[fates.exits == way].sum()) for way, key in EXITS.items()},
        "lost": lost,
        "elements": worst_elements(lost),
        "kicks": len(kicks),
        "untraced": untraced,
    }


def worst_elements(lost: list[Record]) -> list[Record]:
    """The elements that take most, by name. Each has the place and the side at which it takes most."""
    by_name = defaultdict(list)
    for place in lost:
        by_name[place["element"], place["before"]].append(place)
    rows = [
        max(places, key=lambda place: place["share"]) | {"share": sum(place["share"] for place in places)}
        for places in by_name.values()
    ]
    return sorted(rows, key=lambda row: -row["share"])[:_LISTED_ELEMENTS]


def _names(period: at.Lattice, position: int) -> Record:
    """A drift's name tells little, so it comes with that of the next element that is not empty space."""
    element, before = period[position], None
    if is_empty_space(element) and element.Length:
        following = (period[(position + step) % len(period)] for step in range(1, len(period)))
        before = next((other.FamName for other in following if not is_empty_space(other)), None)
    return {"element": element.FamName, "before": before}


def _births(rates: Array, period: float, launch_s: float) -> Record:
    """The share of the losses that is born in each of equal bins from the lattice's start, and their middles `s`.

    The `rates` are those of equal parts of the period from the launch point.
    """
    edges = np.linspace(0, period, min(len(rates), _MOST_BINS) + 1)
    so_far = np.append(0, np.cumsum(rates)) / rates.sum()
    periods, rest = np.divmod(edges - launch_s, period)
    shares = np.diff(periods + np.interp(rest, np.linspace(0, period, len(so_far)), so_far))
    return {"s": (edges[1:] + edges[:-1]) / 2, "share": shares}
