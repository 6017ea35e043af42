"""From a proposal for the ideal ring to one for the ring that will be built."""

from dataclasses import dataclass, field
from typing import Any

from lattices.errors import InputError
from variator.analysis.beam import beam_parameters, own_rf
from variator.errors import CorrectionError, CorrectionSystem, Machine
from variator.evaluation.model import Model
from variator.evaluation.tunes import TuneKnobs
from variator.problem.beam import BeamSettings
from variator.proposal.bucket import Bucket, assume_bucket
from variator.proposal.propose import Proposal
from variator.proposal.quadrupoles import quadrupole_choices, tune_range
from variator.tracking.tracker import OpticsError

CHROMATICITY_REACH = 2.0
"""How far above its target the chromaticity may go. Never below: the designer may need it against instabilities."""
BEAM = {"current": 1e-3, "emittance_y": 10e-12}
"""The paper's."""
RAYS, TURNS = 13, 500
"""Of the area. With 200 turns it reads up to a tenth too large."""
SEEDS = 8
"""For the search, and as many others to confirm it."""
MINUTES = 5
MOST_RESPONSES = 2500**2
"""Monitors times the magnets of one loop of the correction. A larger response matrix takes minutes and gigabytes to
invert. Slices cost little, since a magnet has one setting."""


@dataclass
class AsBuilt:
    """Tables of the problem file. One that this ring cannot have is None, and `left_out` says why."""

    chromaticity: list[list[float]]
    for_gain: bool
    """Whether the objectives are the area and the lifetime, and not the paper's three apertures."""
    tunes: dict[str, Any] | None = None
    beam: dict[str, Any] | None = None
    bucket: Bucket | None = None
    """None if the lattice's own cavities make one."""
    with_errors: bool = False
    notices: tuple[str, ...] = ()
    left_out: list[str] = field(default_factory=list)


def propose_as_built(proposal: Proposal, *, for_gain: bool = True) -> AsBuilt:
    ranges = [[target, round(target + CHROMATICITY_REACH, 3)] for target in proposal.chromaticity]
    found = AsBuilt(ranges, for_gain, tunes=_tunes(proposal))
    if found.tunes is None:
        found.left_out.append("[tunes], as no two quadrupole families move the two tunes independently.")
    try:
        found.beam, found.bucket = _beam(proposal)
    except InputError as error:
        found.left_out.append(f"[beam], and so the lifetime ({error})")
    try:
        found.notices = _try_a_seed(proposal).notices
        found.with_errors = True
    except (CorrectionError, InputError, OpticsError) as error:
        found.left_out.append(f"objectives.with_errors: {str(error).rstrip('.')}. Describe your own [errors].")
    return found


def _tunes(proposal: Proposal) -> dict[str, Any] | None:
    boxes = proposal.limits.box.reshape(2, 2).tolist()
    x, y = (tune_range(tune, *box) for tune, box in zip(proposal.overview.optics.tunes.tolist(), boxes, strict=True))
    for quadrupoles in quadrupole_choices(proposal.overview):
        table = {"x": x, "y": y, "quadrupoles": quadrupoles}
        try:
            problem = proposal.problem(tunes=table)
            TuneKnobs(problem, Model(problem))
        except (InputError, OpticsError):
            continue
        return table
    return None


def _beam(proposal: Proposal) -> tuple[dict[str, Any], Bucket | None]:
    """The table, and the bucket that is assumed unless the lattice's own cavities make one."""
    lattice = proposal.overview.ring.lattice
    if own_rf(lattice)[0] is None:
        bucket = assume_bucket(proposal, BEAM)
        return BEAM | {"rf_acceptance": bucket.height}, bucket
    beam_parameters(lattice, BeamSettings.model_validate(BEAM))
    return dict(BEAM), None


def _try_a_seed(proposal: Proposal) -> Machine:
    """The machine, if its seeds can be corrected in good time."""
    machine = Machine(proposal.problem(errors={"correction": {"coupling": True}}), proposal.start)
    monitors = len(machine.monitors)
    magnets = max(len(machine.trimmed), len(machine.skews), *map(len, machine.correctors))
    if monitors * magnets > MOST_RESPONSES:
        raise InputError(f"with {monitors} monitors and {magnets} magnets to set, the correction would take long")
    correction = CorrectionSystem(machine)
    try:
        correction.correct(1)
    except CorrectionError:
        correction.correct(2)
    return machine
