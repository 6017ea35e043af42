"""From a proposal for the ideal ring to one for the ring that will be built."""

from dataclasses import dataclass, field
from typing import Any

from lattices.errors import InputError
from variator.analysis.beam import beam_parameters, own_rf
from variator.errors import CorrectionError, RingSource
from variator.evaluation.model import Model
from variator.evaluation.tunes import TuneKnobs
from variator.problem.beam import BeamSettings
from variator.proposal.propose import Proposal
from variator.proposal.quadrupoles import quadrupole_choices, tune_range
from variator.tracking.tracker import OpticsError

CHROMATICITY_REACH = 2.0
"""How far above its target the chromaticity may go. Never below: the designer may need it against instabilities."""
BEAM = {"current": 1e-3, "emittance_y": 10e-12}
"""The paper's."""
MOST_MAGNETS = 2500
"""With more in the whole ring, correcting its seeds takes minutes each."""


@dataclass
class AsBuilt:
    """Tables of the problem file. One that this ring cannot have is None, and `left_out` says why."""

    chromaticity: list[list[float]]
    tunes: dict[str, Any] | None = None
    beam: dict[str, Any] | None = None
    with_errors: bool = False
    left_out: list[str] = field(default_factory=list)


def propose_as_built(proposal: Proposal) -> AsBuilt:
    ranges = [[target, round(target + CHROMATICITY_REACH, 3)] for target in proposal.chromaticity]
    found = AsBuilt(ranges, tunes=_tunes(proposal))
    if found.tunes is None:
        found.left_out.append("[tunes], as no two quadrupole families move the two tunes independently.")
    try:
        found.beam = _beam(proposal)
    except InputError as error:
        found.left_out.append(f"[beam], and so the lifetime ({error})")
    try:
        _try_a_seed(proposal)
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


def _beam(proposal: Proposal) -> dict[str, Any]:
    """The lattice's own cavities if they make a bucket, else one as high as the momenta that the problem asks for."""
    lattice, table = proposal.overview.period, dict(BEAM)
    if own_rf(lattice)[0] is None:
        table["rf_acceptance"] = max(map(abs, proposal.limits.momentum_range))
    beam_parameters(lattice, BeamSettings.model_validate(table))
    return table


def _try_a_seed(proposal: Proposal) -> None:
    lattice = proposal.overview.ring.lattice
    magnets = sum(hasattr(element, "PolynomB") for element in lattice) * lattice.periodicity
    if magnets > MOST_MAGNETS:
        raise InputError(f"with {magnets} magnets and slices, correcting the seeds would take long")
    source = RingSource(proposal.problem(errors={"correction": {"coupling": True}}), proposal.start)
    try:
        source.ring(1)
    except CorrectionError:
        source.ring(2)
