"""What keeps a search from succeeding, and can be seen before it begins."""

import re
from collections.abc import Iterator

import at
import numpy as np
from scipy.optimize import linprog

from ringmoga_lattices.families import multipole
from variator.errors import lattice_files
from variator.evaluation.constraints import excess, tune_box
from variator.evaluation.evaluator import Evaluator
from variator.evaluation.measures.aperture import DynamicAperture
from variator.evaluation.space import CHROMATICITY, TUNES
from variator.evaluation.summary import seeds_to_show
from variator.evaluation.unlikely import Fault, unlikely_values
from variator.problem import Problem
from variator.problem.marks import idle_keys

FARTHEST_TUNE = 1.0
"""From the present tune. A target beyond that is a mistake, such as a tune without its integer part."""
_WIDEST_BOX = 2.0
"""A limit on the tunes that is farther from them lies beyond several integer resonances."""
_CHROMATICITY_REACHED = 1e-3
"""A smaller miss is no larger than the error of the measured response."""
_FULL = 1e-3
"""A shortfall below this is one of 3 % on every ray, or less."""
_RESPONSE_SLACK = 0.1
"""The share of a miss that changed gradients or an orbit might still make up."""


def find_faults(evaluator: Evaluator) -> list[Fault]:
    problem = evaluator.problem
    faults = [*_wrong_orders(problem), *_out_of_reach(evaluator), *_wrong_tunes(evaluator), *unlikely_values(evaluator)]
    faults += [*_too_few_seeds(problem), *_away_from_launch(problem)]
    return [*faults, *(Fault(message, fatal=False) for message in idle_keys(problem))]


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
    units = problem.scales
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
        for plane, tune, ends in zip("xy", own, ranges, strict=True):
            farthest = max(ends, key=lambda end: abs(end - tune))
            if abs(farthest - tune) > FARTHEST_TUNE:
                yield Fault(
                    f"tunes.{plane}: the lattice's tune is {tune:.4f}, too far from {farthest:g} to rematch. "
                    "Give the whole ring's tunes, with their integer parts."
                )
                return
    slack = FARTHEST_TUNE if "linear" in problem.roles else 0.0  # free gradients may move the tunes that far
    for number, (plane, (lowest, highest)) in enumerate(zip("xy", ranges, strict=True)):
        limits = {f"{table}.tune_{plane}": box.reshape(2, 2)[number] for table, box in boxes.items()}
        if problem.optics_vary and (given := getattr(settings.constraints, f"working_point_{plane}")):
            limits[f"constraints.working_point_{plane}"] = given
        tune = f"{lowest:.4f} to {highest:.4f}" if highest > lowest else f"{lowest:.4f}"
        for key, (low, high) in limits.items():
            if highest + slack < low or lowest - slack > high:
                yield Fault(
                    f"{key} = [{low:g}, {high:g}] does not hold the tune, {tune}. "
                    "Give limits for the whole ring, with their integer parts."
                )
            elif max(lowest - low, high - highest) > _WIDEST_BOX:
                yield Fault(
                    f"{key} = [{low:g}, {high:g}] reaches so far from the tune, {tune}, that it limits nothing there.",
                    fatal=False,
                )
                break  # the box of the apertures is that of the constraints, unless it is given


def _too_few_seeds(problem: Problem) -> Iterator[Fault]:
    """A share of the seeds is rounded up, so on few of them it means all, and says little of the rest."""
    settings = problem.settings
    count = settings.objectives.confirming_seeds
    if files := lattice_files(problem) if settings.requirement and settings.with_errors else []:
        count = min(count, len(files) // 2)
    for number, entry in enumerate(settings.requirement, 1):
        if entry.share and entry.share < 1 and count < (needed := seeds_to_show(entry.share)):
            yield Fault(
                f"requirement[{number}].share = {entry.share:g} takes {needed} seeds to show, and {count} confirm the "
                "front, so its margin is that of their worst. Raise objectives.confirming_seeds.",
                fatal=False,
            )


def _away_from_launch(problem: Problem) -> Iterator[Fault]:
    for file, text in problem.scripts.items():
        if problem.launch and re.search(r"\.lattice\(\s*\)", text):
            yield Fault(
                f"{file}: lattice() begins at the lattice's first element, not at aperture.launch. To track from "
                "there, write lattice(from_launch=True); if not, from_launch=False.",
                fatal=False,
            )
