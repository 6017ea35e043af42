"""What a problem still assumes: keys that stand at their default, or at the value that `init` writes for its lattice.

A problem does not say who wrote a value, so each of `init`'s is worked out again and compared. That also serves a
problem made in Python, and a run folder of any release. A user's own value that equals ours is listed too.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families.discover import discover
from ringmoga_lattices.notices import listed
from ringmoga_lattices.optics.linear import linear_optics
from variator.arrays import Array
from variator.beam.assumed import papers_beam
from variator.beam.rf import systems_of
from variator.evaluation.constraints import tune_box
from variator.evaluation.model import Model
from variator.evaluation.space import Space
from variator.problem import Problem
from variator.problem.errors import ErrorSettings
from variator.problem.magnets import FamilySettings
from variator.problem.optics import TuneSettings, ends
from variator.problem.settings import ApertureSettings, ConstraintSettings
from variator.proposal.as_built import CHROMATICITY_REACH
from variator.proposal.free_optics import LIMITS
from variator.proposal.launch import find_launch
from variator.proposal.limits import TUNE_REACH, find_limits, round_up, tune_range
from variator.proposal.overview import Overview
from variator.proposal.propose import CHROMATICITY, proposed_chamber, proposed_families
from variator.tracking.tracker import OpticsError

_SAME_CHROMATICITY = 0.01
"""`init` rounds the lattice's own to three decimals, and another release may read it a little otherwise."""
_MAGNET_CLASSES = "quadrupole", "sextupole", "octupole", "bend", "lgb"


class Assumption(NamedTuple):
    key: str
    """Of the problem file: where to put the real value."""
    text: str


def still_assumed(problem: Problem, *, with_errors: bool) -> list[Assumption]:
    """Those that bear on a page's figures. Errors count only `with_errors`."""
    found: list[Assumption] = []
    with suppress(InputError, OpticsError):  # `init` proposes nothing for such a lattice
        lattice = problem.ring.lattice
        optics = linear_optics(lattice)
        overview = Overview(problem.ring, None, optics, discover(lattice, optics), lattice, np.full(2, np.nan))
        found += [*_chamber_and_launch(problem, overview), *_chromaticity(problem, overview)]
        found += _optics(problem, overview)
        model = Model(problem)
        start = Space(problem, model).projected_start
        found += [*_bounds(problem, overview, start), *_limits(problem, model, start)]
    return [*found, *_beam(problem), *(_errors(problem.settings.errors) if with_errors else ())]


def _chamber_and_launch(problem: Problem, overview: Overview) -> Iterator[Assumption]:
    given, launch = problem.settings.lattice.chamber, problem.settings.aperture.launch
    if problem.chamber and given in (None, proposed_chamber(overview)):
        x, y = (1e3 * half for half in problem.chamber)
        yield Assumption("lattice.chamber", f"The chamber is an ellipse of ±{x:g} by ±{y:g} mm.")
    if launch in (None, find_launch(overview).element):
        place = "in a long straight" if problem.launch else "the lattice’s first element"
        yield Assumption(
            "aperture.launch", f"Injection is at {overview.ring.lattice[problem.launch].FamName}, {place}."
        )


def _chromaticity(problem: Problem, overview: Overview) -> Iterator[Assumption]:
    targets = problem.settings.chromaticity
    for plane, target, own in zip("xy", (targets.x, targets.y), overview.optics.chromaticity, strict=True):
        low, high = ends(target)
        if own < -_SAME_CHROMATICITY and low in (0, CHROMATICITY):
            text = f"The chromaticity in {plane} is {low:g}{' or more' * (high > low)}, not the lattice’s {own:.2f}."
            yield Assumption(f"chromaticity.{plane}", text.replace("-", "−"))
    if any(np.isclose(np.ptp(ends(target)), CHROMATICITY_REACH) for target in (targets.x, targets.y)):
        yield Assumption("chromaticity", f"The chromaticity may rise by up to {CHROMATICITY_REACH:g}.")


def _optics(problem: Problem, overview: Overview) -> Iterator[Assumption]:
    tunes, limits, own = problem.settings.tunes, problem.settings.constraints, overview.optics.tunes
    if tunes is None:
        return
    box = tune_box(own, limits.tune_x, limits.tune_y).reshape(2, 2)
    if tunes.x == tune_range(own[0], *box[0]) or tunes.y == tune_range(own[1], *box[1]):
        yield Assumption("tunes", f"The tunes may move by up to {TUNE_REACH:g}.")
    usual = TuneSettings(quadrupoles=tunes.quadrupoles, x=own[0].item(), free_optics=tunes.free_optics)
    proposed = {"gradient_change": usual.gradient_change} | usual.limits | (LIMITS if tunes.free_optics else {})
    in_force = {"gradient_change": tunes.gradient_change} | tunes.limits
    if same := [f"{key} {100 * limit:g} %" for key, limit in in_force.items() if limit == proposed.get(key)]:
        yield Assumption("tunes", f"The limits on the optics are the usual ones: {', '.join(same)}.")


def _bounds(problem: Problem, overview: Overview, start: Array) -> Iterator[Assumption]:
    """`init` takes twice the strength at the target chromaticity, or twice a typical one."""
    at_target = dict(zip(problem.names, start, strict=True))
    proposed: list[tuple[str, float]] = []
    if families := overview.families:
        own = np.array([found.family.strength for found in families])
        moved = np.array([at_target.get(found.family.name, found.family.strength) for found in families])
        proposed = [
            (table["name"], table["bounds"][1]) for row in (own, moved) for table in proposed_families(families, row)
        ]

    def is_assumed(table: FamilySettings) -> bool:
        if table.bounds is None:
            return True
        low, high = table.bounds
        return low == -high and any(name == table.name and _are_neighbours(high, bound) for name, bound in proposed)

    names = [table.name for table in problem.settings.family if not table.max_pole_tip and is_assumed(table)]
    if names:
        whose = "all families" if len(names) == len(problem.settings.family) else listed(names)
        yield Assumption("family.bounds", f"The bounds of {whose} are a rule of thumb, not the magnets’ limits.")


def _are_neighbours(given: float, proposed: float) -> bool:
    """As numbers of two digits. A target chromaticity that the user has changed since moves a bound by so much."""
    low, high = sorted((given, proposed))
    return low > 0 and round_up(given) == given and high in (low, round_up(1.001 * low))


def _limits(problem: Problem, model: Model, start: Array) -> Iterator[Assumption]:
    """The paper's limits, as they are or as `init` eases them. A search for a gain tracks in their place."""
    aperture, constraints = problem.settings.aperture, problem.settings.constraints
    if constraints.form == "bounds" and not problem.settings.cut_apertures:
        return
    eased, paper = find_limits(model, start), ConstraintSettings()
    if constraints.momentum_range in (eased.momentum_range, paper.momentum_range):
        reach = "{:+g} to {:+g} %".format(*(100 * end for end in constraints.momentum_range)).replace("-", "−")
        yield Assumption("constraints.momentum_range", f"The momentum range that matters is {reach}.")
    if constraints.form != "bounds" and constraints.orbit in (eased.orbit, paper.orbit):
        yield Assumption("constraints.orbit", f"The nonlinear orbit may reach {1e3 * constraints.orbit:g} mm.")
    if not problem.settings.cut_apertures:
        return
    if aperture.momentum_offsets in (eased.offsets, ApertureSettings().momentum_offsets):
        offsets = ", ".join(f"{100 * delta:g}" for delta in aperture.momentum_offsets).replace("-", "−")
        yield Assumption("aperture.momentum_offsets", f"The apertures that matter are at δ = {offsets} %.")
    if aperture.min_linear in (eased.min_linear, ApertureSettings().min_linear):
        yield Assumption("aperture.min_linear", f"A linear aperture of {1e3 * aperture.min_linear:g} mm is enough.")


def _beam(problem: Problem) -> Iterator[Assumption]:
    beam, paper = problem.settings.beam, papers_beam()
    if beam is None:
        return
    if beam.current == paper.current:
        yield Assumption("beam.current", f"A bunch has {1e3 * beam.current:g} mA.")
    if beam.emittance_y == paper.emittance_y:
        yield Assumption("beam.emittance_y", f"The vertical emittance is {1e12 * beam.emittance_y:g} pm.")
    cavities = systems_of(problem.ring.lattice, beam)
    if beam.rf_acceptance and not any(system.phasor for system in cavities):
        text = f"The RF bucket is ±{100 * beam.rf_acceptance:g} % high; neither lattice nor problem gives a voltage."
        yield Assumption("beam.rf_acceptance", text)
    if not (beam.harmonic_number or cavities):
        yield Assumption("beam.harmonic_number", "The RF is at about 500 MHz.")
    unset = {
        "a harmonic cavity": beam.harmonic_cavity is None and len(cavities) < 2,
        "the impedance": beam.impedance is None,
        "intrabeam scattering": beam.ibs is None,
        "the residual gas": beam.pressure is None,
    }
    if left_out := [name for name, is_unset in unset.items() if is_unset]:
        yield Assumption("beam", f"The lifetime leaves out {', '.join(left_out)}.")
    if beam.pressure and not beam.gas:
        yield Assumption("beam.gas", "The residual gas is CO.")


def _errors(errors: ErrorSettings) -> Iterator[Assumption]:
    if errors.lattices:
        return
    usual, alignment = ErrorSettings(), {"x", "y", "tilt"}
    classes = *_MAGNET_CLASSES, "girder"
    own, papers = ({n: getattr(e, n).model_dump(include=alignment) for n in classes} for e in (errors, usual))
    if same := [name for name in classes if own[name] == papers[name]]:
        whose = "" if len(same) == len(classes) else f" of {', '.join(same)}"
        scale = f", times {errors.scale:g}" * (errors.scale != 1)
        yield Assumption("errors", f"The misalignments{whose} are those of Ehrlichman’s Table IV{scale}.")
    magnets = [*(getattr(errors, name) for name in _MAGNET_CLASSES), *(errors.magnet or ())]
    if not any(table.strength or table.systematic or table.random for table in magnets):
        yield Assumption("errors", "The magnets have no errors of strength, and no multipoles.")
    if errors.monitor.model_dump() == usual.monitor.model_dump():
        yield Assumption("errors.monitor", "The beam position monitors are perfect.")
    correction = errors.correction
    if correction.orbit and not (correction.max_kick or correction.max_trim or correction.max_skew):
        yield Assumption("errors.correction", "The correctors have no limits.")
