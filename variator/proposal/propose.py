"""A problem that a lattice's own strengths meet, once they have the target chromaticity."""

import math
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import ORDER_NAMES
from ringmoga_lattices.families.discover import Found
from variator.arrays import Array
from variator.beam.ring_constants import ring_constants
from variator.evaluation.constraints import Constraints
from variator.evaluation.model import Model
from variator.evaluation.space import Space
from variator.problem import Problem
from variator.problem.reader import parse_settings
from variator.proposal.launch import Launch, find_launch
from variator.proposal.limits import OFFSET, Limits, find_limits, round_up
from variator.proposal.overview import Overview
from variator.proposal.widening import flatten_tunes
from variator.tracking.tracker import OpticsError

CHROMATICITY = 1.0
"""The target in a plane whose chromaticity the lattice leaves uncorrected."""
LEAST_RANGE = 0.01
"""Of momentum. With less, the off-momentum objectives say nothing new."""
_LEAST_UNDESIGNED_RANGE = 0.015
"""The least range where the sextupoles are off: the start is then nobody's design, and need not stay feasible."""
_WANTED_RANGE = 0.03
"""What a fit of the strengths seeks if their range is too small: the paper's momentum offset."""

_ACCEPTANCE = 11e-6
"""In m rad: that of the paper's 10 mm pipe at its peak β of 9 m."""
_NARROWEST = 0.010
"""In m: the half-width of the paper's pipe, and the half-height of every proposed one."""
_WIDEST = 0.040
"""In m: the half-width of the wide chambers of older light sources."""
_LARGE_ORBIT = 1e-3
"""In m. A larger closed orbit is there by design, as in a collider's crossing, and the chamber makes room for it."""
_APERTURE_KEYS = ("EApertures", "RApertures")
_INITIAL_SHARE = 0.1
"""Of a family's bound: how far from the start its first population is drawn, unless too few are then feasible."""
_DRAWS = 12
"""Children that test an initial range. Each costs a scan of the tunes."""
_ENOUGH_FEASIBLE = 2
"""Of those, so that a first generation has parents to breed from."""
_NARROWINGS = 10
"""At most, each to a third. After so many the children are the start itself."""


@dataclass(frozen=True)
class Proposal:
    overview: Overview
    chamber: list[float] | None
    """None if the lattice's own apertures cover it."""
    chromaticity: list[float]
    own_chromaticity: bool
    uncorrected: bool
    """Whether the lattice leaves the chromaticity of a plane uncorrected."""
    launch: Launch
    families: list[dict[str, Any]]
    """The keys of each `[[family]]`, in the order of the overview's."""
    limits: Limits
    variables: int
    start: Array
    """The lattice's own strengths, moved to the target chromaticity; or those fitted for a wider momentum range."""
    own_range: list[float] | None = None
    """If the `start` was fitted: the momentum range of the lattice's own strengths, which are then not feasible."""
    narrowed: bool = False
    """Whether the families' initial ranges had to be narrowed for children to be feasible."""

    def problem(self, **tables: Any) -> Problem:
        """The problem on the ideal ring, with these further tables."""
        limits, (tune_x, tune_y) = self.limits, self.limits.box
        tables["aperture"] = {
            "momentum_offsets": limits.offsets,
            "min_linear": limits.min_linear,
            "launch": self.launch.element,
        }
        tables["constraints"] = {
            "orbit": limits.orbit,
            "momentum_range": limits.momentum_range,
            "tune_x": tune_x,
            "tune_y": tune_y,
        }
        return _problem(self.overview, self.chamber, self.chromaticity, family=self.families, **tables)


def _problem(overview: Overview, chamber: list[float] | None, chromaticity: list[float], **tables: Any) -> Problem:
    tables |= {"lattice": {"chamber": chamber}, "chromaticity": dict(zip("xy", chromaticity, strict=True))}
    return Problem(parse_settings(tables, "the proposal"), overview.ring)


def propose(overview: Overview, *, ideal: bool = True) -> Proposal:
    """Raises `InputError` if the lattice's families cannot set its chromaticity.

    Unless the ring is `ideal`, its chromaticity must not drive the head-tail instability.
    """
    chromatic = [found.family.name for found in overview.families if found.role == "chromatic"]
    if len(chromatic) < 2:
        raise InputError(
            "two sextupole families in dispersion are needed to set the chromaticity; "
            f"found {', '.join(chromatic) or 'none'}. "
            "Add sextupoles to the lattice, even at zero strength, or name the families in a problem file by hand."
        )
    own = overview.optics.chromaticity
    uncorrected = own < np.fmin(overview.natural_chromaticity, -2) / 2
    kept = (own.round(3) + 0.0).tolist()
    target = np.where(uncorrected, CHROMATICITY, kept).tolist()
    if not ideal and min(target) < 0 and ring_constants(overview.period).momentum_compaction > 0:
        target = [max(value, 0.0) for value in target]
    chamber, launch = proposed_chamber(overview), find_launch(overview)

    families = proposed_families(overview.families, np.array([found.family.strength for found in overview.families]))
    problem = _problem(overview, chamber, target, aperture={"launch": launch.element}, family=families)
    model = Model(problem)
    try:
        space = Space(problem, model)
        start, _ = space.project(space.variables(problem.start), model)
        limits = find_limits(model, start)
    except OpticsError as error:
        raise InputError(f"at a chromaticity of {target[0]:g} / {target[1]:g} the lattice has {error}.") from None
    families = proposed_families(overview.families, start)
    proposal = Proposal(
        overview, chamber, target, target == kept, bool(uncorrected.any()), launch, families, limits, space.size, start
    )
    if space.size and limits.reach < (_LEAST_UNDESIGNED_RANGE if proposal.uncorrected else LEAST_RANGE):
        proposal = _with_wider_range(proposal, space, model)
    if not any(proposal.limits.momentum_range):
        raise InputError(
            "the tunes cross an integer or a stop band within ±0.05 % of momentum. Move the working point."
        )
    if not proposal.limits.min_linear:
        raise InputError("the closed orbit lies outside the lattice's apertures. Check them, and the kickers.")
    return _with_feasible_children(proposal, space, model)


def _with_wider_range(proposal: Proposal, space: Space, model: Model) -> Proposal:
    """Around strengths that show a useful momentum range to be within reach, if a fit finds any."""
    low, high = space.box(proposal.problem().initial)
    try:
        fitted = flatten_tunes(space, model, proposal.start, high - low, _WANTED_RANGE)
        limits = find_limits(model, fitted)
    except OpticsError:
        return proposal
    if limits.reach < LEAST_RANGE or limits.reach <= proposal.limits.reach:
        return proposal
    families = proposed_families(proposal.overview.families, fitted)
    return replace(proposal, families=families, limits=limits, start=fitted, own_range=proposal.limits.momentum_range)


def _with_feasible_children(proposal: Proposal, space: Space, model: Model) -> Proposal:
    """With many families, or strong ones that cancel each other, a fifth of each strength is far too wide a range."""
    rng = np.random.default_rng(0)
    for narrowing in range(_NARROWINGS):
        problem = proposal.problem()
        constraints = Constraints(problem, model, proposal.overview.optics.tunes)
        children = rng.uniform(*space.box(problem.initial), (_DRAWS, space.size))
        feasible = (_is_feasible(constraints, model, space.project(row, model)[0]) for row in children)
        if len([*islice(filter(None, feasible), _ENOUGH_FEASIBLE)]) == _ENOUGH_FEASIBLE:
            break
        families = proposed_families(proposal.overview.families, proposal.start, narrowing=3.0**-narrowing)
        proposal = replace(proposal, families=families, narrowed=True)
    return proposal


def _is_feasible(constraints: Constraints, model: Model, strengths: Array) -> bool:
    model.set(strengths)
    try:
        return bool((constraints.measure(model, strengths, model.working_point(), {})[0] >= 0).all())
    except OpticsError:
        return False


def proposed_chamber(overview: Overview) -> list[float] | None:
    """Wide enough for the paper's acceptance, and for three times the orbit at its momentum offset."""
    lattice, optics = overview.ring.lattice, overview.optics
    covered = sum(e.Length for e in lattice if any(hasattr(e, key) for key in _APERTURE_KEYS))
    if covered > lattice.cell_length / 4:
        return None
    wanted = max(np.sqrt(_ACCEPTANCE * optics.beta[:, 0].max()), 3 * OFFSET * np.abs(optics.dispersion).max())
    orbit = np.abs(optics.orbit[:, [0, 2]]).max(axis=0)
    half_axes = np.array([np.clip(wanted, _NARROWEST, _WIDEST), _NARROWEST]) + 1.5 * orbit * (orbit > _LARGE_ORBIT)
    return [round(half, 3) for half in half_axes.tolist()]


def proposed_families(families: list[Found], start: Array, *, narrowing: float | None = None) -> list[dict[str, Any]]:
    """Bounds of twice each starting strength, or of a typical magnet's; a first generation drawn around the start.

    With a `narrowing`, it is drawn from that share of a typical magnet's range, however strong the family is.
    """
    orders = np.array([found.family.order for found in families])
    integrated = np.abs(start) * [found.length for found in families]
    sextupole = _typical(integrated[orders == 2]) or 1.0
    # Octupoles must rival the sextupoles' second-order effect; 0.4 m gives the ratio of the paper's ring.
    typical = {2: sextupole, 3: _typical(integrated[orders == 3]) or 0.2 * sextupole**2}
    tables = []
    for found, strength in zip(families, start.tolist(), strict=True):
        family = found.family
        bound = round_up(2 * max(abs(strength), typical[family.order] / found.length))
        table: dict[str, Any] = {"name": family.name}
        if found.match != (family.name,):
            table["match"] = list(found.match) if len(found.match) > 1 else found.match[0]
        table |= {"role": found.role, "order": ORDER_NAMES[family.order], "bounds": [-bound, bound]}
        width = _INITIAL_SHARE * (bound if narrowing is None else narrowing * 2 * typical[family.order] / found.length)
        digits = 3 if narrowing is None else 2 + math.ceil(math.log10(bound / width))
        table["initial"] = [float(f"{strength + sign * width:.{digits}g}") for sign in (-1, 1)]
        tables.append(table)
    return tables


def _typical(values: Array) -> float:
    return float(np.median(values[values > 0])) if values.any() else 0.0
