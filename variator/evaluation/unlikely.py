"""Values of a problem that cannot be meant: a wrong unit, or a slip of the decimal point.

They are found here, and not as the file is read, so that a run that began with one still opens.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from variator.analysis.apertures import linear_aperture
from variator.evaluation.evaluator import Evaluator
from variator.evaluation.measures.aperture import DynamicAperture
from variator.evaluation.space import CHROMATICITY
from variator.problem import Problem
from variator.tracking.tracker import OpticsError

_LARGEST_CHROMATICITY = 100.0
"""No ring is run with more: 1 % in momentum would move its tune by a whole unit."""
_KICK_RADIUS = 1e-3
"""In m: an amplitude that any ring must keep."""
_LARGEST_KICK = 0.02
"""In rad, of one magnet at that radius. A first population of such strengths has no feasible member."""
_WIDEST_MUTATION = 10.0
"""In ranges of the family's bounds."""
_LARGEST_VOLTAGE = 0.2
"""Of the RF, as a share of the beam's energy. Real rings have a few per cent at most."""
_LARGEST_TWISS = 1e3
"""β in m, or α, of an injected bunch."""
_WIDEST_CHAMBER = 0.25
"""In m. No storage ring has such a half-axis: it was meant in cm, or as no chamber."""
_LARGEST_ORBIT = 0.1
"""In m. A larger limit on the orbit was meant in mm."""


class Fault(NamedTuple):
    message: str
    """It names the family or the key, and the cure."""
    fatal: bool = True
    """Whether a new run is refused."""


def unlikely_values(evaluator: Evaluator) -> list[Fault]:
    problem = evaluator.problem
    return [*_wrong_units(evaluator), *_wild_chromaticity(evaluator), *_wild_ranges(problem), *_wrong_beams(problem)]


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


def _wild_chromaticity(evaluator: Evaluator) -> Iterator[Fault]:
    space = evaluator.space
    for plane, ends, own in zip("xy", space.target_ranges[CHROMATICITY], space.start_chromaticity, strict=True):
        farthest = max(ends, key=abs)
        if abs(farthest) > max(_LARGEST_CHROMATICITY, 2 * abs(own)):
            yield Fault(
                f"chromaticity.{plane}: no ring can be run at {farthest:g}. Give dQ/dδ, as a rule from 0 to 10."
            )


def _wild_ranges(problem: Problem) -> Iterator[Fault]:
    tables = zip(problem.settings.family, problem.families, problem.initial, problem.bounds, strict=False)
    for table, family, (low, high), bounds in tables:
        lengths = [problem.ring.lattice[index].Length or 1.0 for index in family.indices]
        kick = max(abs(low), abs(high)) * min(lengths, default=0.0) * _KICK_RADIUS**family.order
        if table.part == "held" or (table.part == "chromatic" and problem.roles.count("chromatic") == 2):  # fixed
            continue
        if kick > _LARGEST_KICK:
            yield Fault(
                f"family {family.name!r}: {'initial' if table.initial else 'bounds'} = [{low:g}, {high:g}] would kick "
                f"by {kick:.2g} rad at 1 mm. Give PolynomB that the magnets can reach, or a narrower initial range."
            )
        elif low > bounds[1] or high < bounds[0]:
            message = f"family {family.name!r}: initial = [{low:g}, {high:g}] lies outside its bounds"
            message += f", which max_pole_tip makes [{bounds[0]:.4g}, {bounds[1]:.4g}]" if table.max_pole_tip else ""
            yield Fault(f"{message}, so the first population is infeasible. Correct one of them.", fatal=False)
        elif (table.mutation or 0) > _WIDEST_MUTATION * np.ptp(bounds):
            message = f"family {family.name!r}: mutation = {table.mutation:g} is far wider than its bounds"
            yield Fault(f"{message}, so nearly every mutated child is infeasible. Lower it.", fatal=False)


def _wrong_beams(problem: Problem) -> Iterator[Fault]:
    beam, bunch, energy = problem.settings.beam, problem.settings.injection, problem.ring.lattice.energy
    if beam and beam.rf_voltage and beam.rf_voltage > _LARGEST_VOLTAGE * energy:
        yield Fault(f"beam.rf_voltage = {beam.rf_voltage:g} V cannot be meant for a beam of {energy:g} eV. Correct it.")
    for key, values in (("beta", bunch.beta), ("alpha", bunch.alpha)) if bunch else ():
        if values and max(map(abs, values)) > _LARGEST_TWISS:
            yield Fault(f"injection.{key} = {values} is beyond any transfer line. Correct it; β is in m.")
