"""From a proposal for the ideal ring to one for the ring that will be built."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.optics.linear import SYMPLECTIC
from variator.beam.assumed import IN_WORDS, papers_beam
from variator.beam.bunch import beam_parameters
from variator.beam.rf import own_rf
from variator.errors.correction import CorrectionError, CorrectionSystem
from variator.errors.machine import Machine
from variator.evaluation.model import Model
from variator.evaluation.tunes import TuneKnobs
from variator.proposal.free_optics import FreeOptics, free_optics
from variator.proposal.limits import TUNE_REACH, tune_range
from variator.proposal.propose import Proposal
from variator.tracking.kernels.coordinates import X, Y
from variator.tracking.tracker import OpticsError

CHROMATICITY_REACH = 2.0
"""How far above its target the chromaticity may go. Never below: the designer may need it against instabilities."""
MOST_RESPONSES = 2500**2
"""Monitors times the magnets of one loop of the correction. A larger response matrix takes minutes and gigabytes to
invert. Slices cost little, since a magnet has one setting."""

# For a lattice without cavities, a bucket is assumed so high that the lattice, and not the bucket, limits the lifetime.
_LOWEST_BUCKET = 0.04
"""What light sources have. A start that keeps less leaves the search room to gain."""
_HIGHEST_BUCKET = 0.07
"""Hardly any ring keeps more in its arcs, and a higher bucket only shortens the bunch."""
_HEADROOM = 1.2
"""The bucket is so much higher than the momentum that the start keeps, which a search will raise."""
_DELTA_STEP = 0.005
"""Of the momenta that are tracked, and of the heights that are proposed."""
_TURNS = 200
"""Enough to show the losses that matter at this resolution."""
_ARCS = 0.75
"""The quantile of the dispersion invariant, over the elements, that stands for the arcs."""
_START_Y = 1e-5
"""In m, of the tracked particles: off the plane, so that a vertical instability shows."""
MOST_SYNCHROTRON_TUNE = 0.1
"""Beyond it, the assumed RF would drive synchro-betatron resonances that the real ring lacks."""


@dataclass
class AsBuilt:
    """Tables of the problem file. One that this ring cannot have is None, and `left_out` says why."""

    chromaticity: list[list[float]]
    for_gain: bool
    """Whether the objectives are the area and the lifetime, and not the paper's three apertures."""
    tunes: dict[str, Any] | None = None
    optics: FreeOptics | None = None
    beam: dict[str, Any] | None = None
    with_errors: bool = False
    notices: tuple[str, ...] = ()
    assumed: dict[str, str] = field(default_factory=dict)
    """Sentences for the user, by the key that each concerns."""
    left_out: list[str] = field(default_factory=list)


def propose_as_built(proposal: Proposal, *, for_gain: bool = True, optics: Sequence[str] | None = None) -> AsBuilt:
    """Unless `optics` is None the linear optics are free, with the gradients of the bends that fit its patterns."""
    ranges = [[target, round(target + CHROMATICITY_REACH, 3)] for target in proposal.chromaticity]
    found = AsBuilt(ranges, for_gain)
    tunes = proposal.overview.optics.tunes.tolist()
    tune_ranges = {
        plane: tune_range(tune, *box) for plane, tune, box in zip("xy", tunes, proposal.limits.box, strict=True)
    }
    if optics is not None:
        _add_optics(found, proposal, tune_ranges, optics)
    if not found.tunes:
        _add_tunes(found, proposal, tune_ranges)
    try:
        _add_beam(found, proposal)
    except InputError as error:
        found.left_out.append(f"[beam], and so the lifetime ({error})")
    try:
        _add_errors(found, proposal)
    except (CorrectionError, InputError, OpticsError) as error:
        found.left_out.append(f"objectives.with_errors: {str(error).rstrip('.')}. Describe your own [errors].")
    return found


def _add_optics(found: AsBuilt, proposal: Proposal, ranges: dict[str, list[float]], bends: Sequence[str]) -> None:
    quadrupoles = proposal.overview.quadrupoles
    families = quadrupoles.every_family(bends)
    try:
        optics = free_optics(proposal, families, ranges, bends_are_free=bool(bends))
    except (InputError, OpticsError):
        optics = None
    if optics and optics.variables:
        found.tunes, found.optics, found.assumed["quadrupoles"] = optics.tunes, optics, optics.assumption
        return
    cure = " Free some bends with --bend-gradients." * bool(quadrupoles.gradient_bends() and not bends)
    found.left_out.append(
        "free optics, as the quadrupole families can do no more than set the tunes and hold α and the dispersion in "
        f"the straights.{cure}"
    )


def _add_tunes(found: AsBuilt, proposal: Proposal, ranges: dict[str, list[float]]) -> None:
    """Free the working point, with the first choice of quadrupoles that moves both tunes."""
    for quadrupoles in proposal.overview.quadrupoles.for_tunes():
        table = {"quadrupoles": quadrupoles, **ranges}
        with suppress(InputError, OpticsError):
            problem = proposal.problem(tunes=table)
            TuneKnobs(problem, Model(problem))
            found.tunes = table
            found.assumed["quadrupoles"] = (
                f"The tunes may move by up to {TUNE_REACH:g}, with these quadrupoles. Delete the table to hold them."
            )
            return
    found.left_out.append("[tunes], as no two quadrupole families move the two tunes independently.")


def _add_beam(found: AsBuilt, proposal: Proposal) -> None:
    """The paper's bunch, in an assumed bucket unless the lattice's own cavities make one."""
    lattice, height = proposal.overview.ring.lattice, None
    assumed = {"current": f"The paper's {IN_WORDS}. Lifetimes go with them, so put in your own."}
    if own_rf(lattice)[0]:
        beam_parameters(lattice, papers_beam())  # raises if the bunch has no equilibrium
    else:
        height, assumed["rf_acceptance"] = assume_bucket(proposal)
    found.beam = papers_beam(height).model_dump(exclude_defaults=True)
    found.assumed |= assumed


def assume_bucket(proposal: Proposal) -> tuple[float, str]:
    """The half-height in δ, and that assumption in words. Raises `InputError` if the lattice can have no bucket."""
    steps = math.ceil(round(_HEADROOM * _kept_momentum(proposal) / _DELTA_STEP, 6))
    height = float(np.clip(_DELTA_STEP * steps, _LOWEST_BUCKET, _HIGHEST_BUCKET).round(3))
    tune = beam_parameters(proposal.overview.ring.lattice, papers_beam(height)).synchrotron_tune
    reason = "high enough that the lattice and not the bucket limits the lifetime"
    if tune > MOST_SYNCHROTRON_TUNE:
        height = float(f"{height * MOST_SYNCHROTRON_TUNE / tune:.2g}")  # the tune goes nearly as the height
        reason = f"as a higher one would have a synchrotron tune over {MOST_SYNCHROTRON_TUNE:g}"
    ask = "The lattice has no cavities that make one, so put in your own, or rf_voltage."
    return height, f"An RF bucket of ±{100 * height:g} %, {reason}. {ask}"


def _kept_momentum(proposal: Proposal) -> float:
    """The largest offset that survives scattering in the arcs, on the better side, tracked without RF."""
    problem, optics = proposal.problem(), proposal.overview.optics
    tracker = Model(problem, base=proposal.start).tracker
    # A kick δ where the dispersion invariant is H starts an oscillation of δ √(H β) about the dispersive orbit.
    invariant = 2 * np.abs(np.einsum("si,ij,sj->s", optics.modes[:, :, 0].conj(), SYMPLECTIC, optics.dispersions)) ** 2
    amplitude = math.sqrt(np.quantile(invariant, _ARCS) * optics.beta[problem.launch, 0])
    centre = optics.orbit[problem.launch, :4]

    def survives(delta: float) -> bool:
        particle = centre + delta * optics.dispersions[problem.launch]
        particle[[X, Y]] += delta * amplitude, _START_Y
        return bool(tracker.track(particle[None], delta=delta, turns=_TURNS).turns[0] == _TURNS)

    offsets = _DELTA_STEP * np.arange(1, round(_HIGHEST_BUCKET / _DELTA_STEP) + 1)
    return _DELTA_STEP * max(len([*takewhile(survives, (sign * offsets).tolist())]) for sign in (-1, 1))


def _add_errors(found: AsBuilt, proposal: Proposal) -> None:
    """Search on rings with errors. Raises unless a seed can be corrected in good time."""
    machine = Machine(proposal.problem(errors={"correction": {"coupling": True}}), proposal.start)
    monitors = len(machine.monitors)
    magnets = max(len(machine.trimmed), len(machine.skews), *map(len, machine.correctors))
    if monitors * magnets > MOST_RESPONSES:
        raise InputError(f"with {monitors} monitors and {magnets} magnets to set, the correction would take long")
    correction = CorrectionSystem(machine)
    try:
        correction.correct(1)
    except CorrectionError:  # one unlucky seed says little
        correction.correct(2)
    found.with_errors, found.notices = True, machine.notices
    found.assumed["with_errors"] = (
        "Rings with the alignment errors of the paper's Table IV, and with orbit, optics and coupling corrected. "
        "Put your own errors in [errors]."
    )
