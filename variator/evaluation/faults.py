"""What keeps a search from succeeding, and can be seen before it begins."""

from collections.abc import Iterator
from typing import NamedTuple

import at
import numpy as np
from scipy.optimize import linprog

from ringmoga_lattices.families import multipole
from variator.analysis.apertures import linear_aperture
from variator.evaluation.constraints import excess, tune_box
from variator.evaluation.evaluator import Evaluator
from variator.evaluation.measures.aperture import DynamicAperture
from variator.evaluation.space import CHROMATICITY, TUNES
from variator.problem import Problem
from variator.problem.marks import idle_keys
from variator.tracking.tracker import OpticsError

_WIDEST_CHAMBER = 0.25
"""In m. No storage ring has such a half-axis: it was meant in cm, or as no chamber."""
_LARGEST_ORBIT = 0.1
"""In m. A larger limit on the orbit was meant in mm."""
_CHROMATICITY_REACHED = 1e-3
"""A smaller miss is no larger than the error of the measured response."""
_FULL = 1e-3
"""A shortfall below this is one of 3 % on every ray, or less."""
_RESPONSE_SLACK = 0.1
"""The share of a miss that changed gradients or an orbit might still make up."""


class Fault(NamedTuple):
    message: str
    """It names the family or the key, and the cure."""
    fatal: bool = True
    """Whether a new run is refused."""


def find_faults(evaluator: Evaluator) -> list[Fault]:
    problem = evaluator.problem
    faults = [*_wrong_orders(problem), *_out_of_reach(evaluator), *_wrong_tunes(evaluator), *_wrong_units(evaluator)]
    return [*faults, *(Fault(message, fatal=False) for message in idle_keys(problem.settings))]


def nothing_to_gain(evaluator: Evaluator) -> list[Fault]:
    """Whether the start already fills the linear aperture. Unlike `find_faults`, this takes tracking."""
    measures = [objective.measure for objective in evaluator.objectives]
    if not all(isinstance(measure, DynamicAperture) and measure.full_area is None for measure in measures):
        return []
    start = evaluator.evaluate([evaluator.space.variables(evaluator.problem.start)], draw=0)
    if start.objectives.max() > _FULL:
        return []
    key = "aperture.extent" if evaluator.start.extent else "lattice.chamber"
    message = (
        "The lattice's own strengths already fill the linear aperture, so a search has nothing to gain. "
        f"Put in the real {key}, if it is wider, or ask for larger aperture.momentum_offsets."
    )
    return [Fault(message, fatal=False)]


def _wrong_orders(problem: Problem) -> Iterator[Fault]:
    for table, family in zip(problem.settings.family, problem.families, strict=False):
        if table.order is not None or family.order != 2 or family.strength:
            continue
        magnets = [problem.ring.lattice[index] for index in family.indices]
        for order, name in (3, "octupole"), (4, "decapole"):
            if all(multipole(magnet, order) or (order == 3 and isinstance(magnet, at.Octupole)) for magnet in magnets):
                yield Fault(
                    f"family {family.name!r}: its magnets are {name}s, but without an order it varies their sextupole "
                    f'term. Add order = "{name}", or order = "sextupole" if that is meant.'
                )
                break


def _out_of_reach(evaluator: Evaluator) -> Iterator[Fault]:
    """The chromaticity is linear in the sextupoles, so the nearest that the bounds allow is a linear programme."""
    problem, space = evaluator.problem, evaluator.space
    ranges = space.target_ranges[CHROMATICITY]
    offset = space.start_chromaticity - space.response @ problem.start
    # The unknowns are the strengths, and by how much the worse plane misses its range. The strengths are in units of
    # their bounds, since the solver takes a response below 1e-9 for zero, which is that of a very short magnet.
    units = np.abs(problem.bounds).max(axis=1)
    response, bounds = space.response * units, problem.bounds / units[:, None]
    rows = np.column_stack([np.vstack([response, -response]), -np.ones(4)])
    limits = np.concatenate([ranges[:, 1] - offset, offset - ranges[:, 0]])
    cost = np.append(np.zeros(len(problem.start)), 1.0)
    nearest = linprog(cost, A_ub=rows, b_ub=limits, bounds=[*bounds.tolist(), (0, None)])
    if not nearest.success or nearest.fun < _CHROMATICITY_REACHED:
        return
    x, y = offset + response @ nearest.x[:-1]
    needed = [
        f"{name} = {strength:.4g}"
        for name, strength, beyond in zip(
            problem.names, evaluator.projected_start, excess(evaluator.projected_start, problem.bounds), strict=True
        )
        if beyond
    ]
    chromatic = [name for name, role in zip(problem.names, problem.roles, strict=True) if role == "chromatic"]
    listed = ", ".join(chromatic[:8]) + (", ..." if len(chromatic) > 8 else "")
    needs = f"; the target needs about {', '.join(needed[:4])}" if needed else ""
    certain = not problem.optics_vary or nearest.fun > _RESPONSE_SLACK * np.abs(offset).max()
    yield Fault(
        f"chromaticity: within their bounds the families {listed} come no nearer than {x:.4g} / {y:.4g}"
        f"{needs}. Widen the bounds, or change the target.",
        fatal=bool(certain),
    )


def _wrong_tunes(evaluator: Evaluator) -> Iterator[Fault]:
    problem, ranges = evaluator.problem, evaluator.space.target_ranges[TUNES]
    settings, middle = problem.settings, ranges.mean(axis=1)
    boxes = {"constraints": tune_box(middle, settings.constraints.tune_x, settings.constraints.tune_y)}
    if evaluator.start.clipping_box is not None:
        boxes["aperture"] = evaluator.start.clipping_box
    if settings.tunes:
        own = evaluator.start.at(problem.start).tunes(problem.start)
        for plane, tune, distance in zip("xy", own, excess(own, ranges), strict=True):
            if distance > 1:
                yield Fault(
                    f"tunes.{plane}: the lattice's tune is {tune:.4f}, too far away to rematch. "
                    "Give the whole ring's tunes, with their integer parts."
                )
                return
    if "linear" in problem.roles:
        return
    for table, box in boxes.items():
        for plane, (low, high), (lowest, highest) in zip("xy", box.reshape(2, 2).tolist(), ranges, strict=True):
            if highest < low or lowest > high:
                tune = f"{lowest:.4f} to {highest:.4f}" if highest > lowest else f"{lowest:.4f}"
                yield Fault(
                    f"{table}.tune_{plane} = [{low:g}, {high:g}] does not hold the tune, {tune}. "
                    "Give limits for the whole ring, with their integer parts."
                )


def _wrong_units(evaluator: Evaluator) -> Iterator[Fault]:
    problem, start = evaluator.problem, evaluator.start
    settings = problem.settings
    if problem.chamber and min(problem.chamber) > _WIDEST_CHAMBER and start.extent is None:
        yield Fault(
            f"lattice.chamber = {[*problem.chamber]} is in metres, and every aperture would be next to nothing beside "
            'it. Write 10 mm as 0.01, or chamber = "none".'
        )
    if settings.constraints.orbit > _LARGEST_ORBIT:
        message = f"constraints.orbit = {settings.constraints.orbit:g} is in metres, so it limits nothing."
        yield Fault(f"{message} Write 1 mm as 0.001.", fatal=False)
    measures = [objective.measure for objective in evaluator.objectives]
    if any(isinstance(measure, DynamicAperture) and measure.min_linear for measure in measures):
        tracker = start.at(problem.start).tracker
        try:
            shortest = linear_aperture(tracker, tracker.optics(), start.fan(settings.aperture.rays)).linear.min()
        except OpticsError:
            return
        if settings.aperture.min_linear > shortest:
            yield Fault(
                f"aperture.min_linear = {settings.aperture.min_linear:g} m is more than the linear aperture on "
                f"momentum, {1e3 * shortest:.3g} mm, so no individual would be tracked. Lower it; write 2 mm as 0.002.",
                fatal=settings.aperture.min_linear > 2 * shortest,
            )
