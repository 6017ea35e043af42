"""An RF bucket for a lattice without cavities: so high that the lattice, and not the bucket, limits the lifetime."""

import math
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from lattices.optics.linear import SYMPLECTIC
from variator.analysis.beam import beam_parameters
from variator.evaluation.model import Model
from variator.problem.beam import BeamSettings
from variator.proposal.propose import Proposal
from variator.tracking.kernels.coordinates import X, Y

LOWEST = 0.04
"""What light sources have. A start that keeps less leaves the search room to gain."""
HIGHEST = 0.07
"""Hardly any ring keeps more in its arcs, and a higher bucket only shortens the bunch."""
_HEADROOM = 1.2
"""Over the momentum that the start keeps."""
_STEP = 0.005
"""Of the momenta that are tracked, and of the heights that are proposed."""
_TURNS = 200
"""Enough to show the losses that matter at this resolution."""
_ARCS = 0.75
"""The quantile of the dispersion invariant, over the elements, that stands for the arcs."""
_HEIGHT = 1e-5
"""In m, of the tracked particles: off the plane, so that a vertical instability shows."""
MOST_SYNCHROTRON_TUNE = 0.1
"""Beyond it, the assumed RF would drive synchro-betatron resonances that the real ring lacks."""


@dataclass(frozen=True)
class Bucket:
    height: float
    lowered: bool
    """Whether the synchrotron tune held the height down."""


def assume_bucket(proposal: Proposal, beam: dict[str, float]) -> Bucket:
    """`beam` holds the other keys of `[beam]`. Raises `InputError` if the lattice can have no bucket."""
    kept = _kept_momentum(proposal)
    wanted = float(np.clip(_STEP * math.ceil(round(_HEADROOM * kept / _STEP, 6)), LOWEST, HIGHEST).round(3))
    settings = BeamSettings.model_validate(beam | {"rf_acceptance": wanted})
    tune = beam_parameters(proposal.overview.ring.lattice, settings).synchrotron_tune
    if tune <= MOST_SYNCHROTRON_TUNE:
        return Bucket(wanted, lowered=False)
    # The synchrotron tune goes nearly as the height.
    return Bucket(float(f"{wanted * MOST_SYNCHROTRON_TUNE / tune:.2g}"), lowered=True)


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
        particle[[X, Y]] += delta * amplitude, _HEIGHT
        return bool(tracker.track(particle[None], delta=delta, turns=_TURNS).turns[0] == _TURNS)

    offsets = _STEP * np.arange(1, round(HIGHEST / _STEP) + 1)
    return _STEP * max(len([*takewhile(survives, (sign * offsets).tolist())]) for sign in (-1, 1))
