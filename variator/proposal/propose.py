"""A problem that a lattice's own strengths meet, once they have the target chromaticity."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lattices.discover import Found
from lattices.errors import InputError
from variator.evaluation.model import Model
from variator.evaluation.results import Array
from variator.evaluation.space import Space
from variator.problem import Problem
from variator.problem.reader import parse_settings
from variator.proposal.limits import OFFSET, Limits, find_limits, round_up
from variator.proposal.survey import ORDER_NAMES, Survey
from variator.tracking.tracker import OpticsError

CHROMATICITY = 1.0
"""The target in a plane whose chromaticity the lattice leaves uncorrected."""

_ACCEPTANCE = 11e-6
"""In m rad: that of the paper's 10 mm pipe at its peak β of 9 m."""
_HALF_WIDTHS = 0.010, 0.040
_APERTURE_KEYS = ("EApertures", "RApertures")


@dataclass(frozen=True)
class Proposal:
    survey: Survey
    chamber: list[float] | None
    """None if the lattice's own apertures cover it."""
    chromaticity: list[float]
    own_chromaticity: bool
    families: list[dict[str, Any]]
    """The keys of each `[[family]]`, in the order of the survey's."""
    limits: Limits
    variables: int


def propose(survey: Survey) -> Proposal:
    """Raises `InputError` if the lattice's families cannot set its chromaticity."""
    chromatic = [found.family.name for found in survey.families if found.role == "chromatic"]
    if len(chromatic) < 2:
        raise InputError(
            "two sextupole families in dispersion are needed to set the chromaticity; "
            f"found {', '.join(chromatic) or 'none'}. "
            "Add sextupoles to the lattice, even at zero strength, or name the families in a problem file by hand."
        )
    own = survey.optics.chromaticity
    uncorrected = own < np.fmin(survey.natural_chromaticity, -2) / 2
    target = np.where(uncorrected, CHROMATICITY, own.round(3) + 0.0).tolist()
    chamber = _chamber(survey)

    draft = {
        "lattice": {"chamber": chamber},
        "chromaticity": dict(zip("xy", target, strict=True)),
        "family": _families(survey.families, np.array([found.family.strength for found in survey.families])),
    }
    problem = Problem(parse_settings(draft, "the proposal"), survey.ring)
    model = Model(problem)
    try:
        space = Space(problem, model)
        start, _ = space.project(space.variables(problem.start), model)
        limits = find_limits(model, start)
    except OpticsError as error:
        raise InputError(f"at a chromaticity of {target[0]:g} / {target[1]:g} the lattice has {error}.") from None
    if not any(limits.momentum_range):
        raise InputError(
            "the tunes cross an integer or a stop band within ±0.05 % of momentum. Move the working point."
        )
    return Proposal(
        survey, chamber, target, not uncorrected.any(), _families(survey.families, start), limits, space.size
    )


def _chamber(survey: Survey) -> list[float] | None:
    """Wide enough for the paper's acceptance, and for three times the orbit at its momentum offset."""
    lattice, optics = survey.ring.lattice, survey.optics
    covered = sum(e.Length for e in lattice if any(hasattr(e, key) for key in _APERTURE_KEYS))
    if covered > lattice.cell_length / 4:
        return None
    wanted = max(np.sqrt(_ACCEPTANCE * optics.beta[:, 0].max()), 3 * OFFSET * np.abs(optics.dispersion).max())
    return [round(float(np.clip(wanted, *_HALF_WIDTHS)), 3), _HALF_WIDTHS[0]]


def _families(families: list[Found], start: Array) -> list[dict[str, Any]]:
    """Bounds of twice each starting strength, or of a typical magnet's; a first generation drawn around the start."""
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
        table["initial"] = [float(f"{strength + sign * bound / 10:.3g}") for sign in (-1, 1)]
        tables.append(table | {"mutation": round_up(bound / 20)})
    return tables


def _typical(values: Array) -> float:
    return float(np.median(values[values > 0])) if values.any() else 0.0
