"""Analyses of one ring with RF and radiation."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.optics.period import one_period
from variator import analysis
from variator.analysis import Beam, Lifetime, MomentumAperture
from variator.analysis.injection import Injection, inject
from variator.analysis.points import MOST_POINTS
from variator.evaluation.start import Start
from variator.front import checks as check
from variator.front.sources import BeamSource, Source, StudyInput, tell
from variator.problem.objectives import InjectionSettings
from variator.problem.problem import Strengths
from variator.problem.reader import parse_table
from variator.tracking.schemes import EXACT
from variator.tracking.six.ring import SixRing


def beam_parameters(source: Source, *, strengths: Strengths | None = None, beam: BeamSource | None = None) -> Beam:
    """The beam as it is stored and the RF, with all that a `[beam]` table leaves open found from the lattice.

    Args:
        source: A lattice, a problem, a run or a solution, or the path of one.
        strengths: In place of the source's own.
        beam: The keys of a `[beam]` table, in place of the problem's.

    Examples:
        >>> beam = {"current": 1e-3, "emittance_y": 10e-12, "harmonic_number": 480, "rf_acceptance": 0.05}
        >>> round(1e12 * ringmoga.beam_parameters("sls12", beam=beam).emittance_x)
        137
    """
    return StudyInput.of(source, strengths).needed_beam(beam)


def momentum_aperture(
    source: Source,
    *,
    strengths: Strengths | None = None,
    beam: BeamSource | None = None,
    points: int | None = None,
    exact: bool = False,
) -> MomentumAperture:
    """The largest momentum kick of each sign that a particle on the closed orbit survives, along one period.

    Without a beam the lattice's own cavities serve. If it has none, particles keep their momentum.

    Args:
        source: A lattice, a problem, a run or a solution, or the path of one.
        strengths: In place of the source's own.
        beam: The keys of a `[beam]` table, in place of the problem's.
        points: At about how many places; 48 if not given.
        exact: Track as pyAT does, in place of the fast model that is checked against that.

    Raises:
        OpticsError: If there is no stable closed orbit.

    Examples:
        >>> ringmoga.momentum_aperture("ideal.toml", points=4).tracked.shape
        (4, 2)
    """
    points, given = _points(points), StudyInput.of(source, strengths)
    aperture = analysis.momentum_aperture(given.lattice, given.beam(beam), points=points, exact=exact)
    tell(aperture.notices)
    return aperture


def lifetime(
    source: Source,
    *,
    strengths: Strengths | None = None,
    beam: BeamSource | None = None,
    points: int | None = None,
    exact: bool = False,
) -> Lifetime:
    """The Touschek lifetime in hours from tracking, beside that of the linear RF bucket and those of the gas.

    For a problem, a run or a solution it is that of the pages, unless `beam` or `exact` is set.

    Args:
        source: A lattice, a problem, a run or a solution, or the path of one.
        strengths: In place of the source's own.
        beam: The keys of a `[beam]` table, in place of the problem's.
        points: At about how many places the momentum aperture is given. The hours do not depend on it.
        exact: Track as pyAT does, in place of the fast model that is checked against that.

    Raises:
        OpticsError: If there is no stable closed orbit.

    Examples:
        >>> hours = ringmoga.lifetime("ideal.toml", points=4)
        >>> hours.tracked < hours.reference
        True
    """
    points, given = _points(points), StudyInput.of(source, strengths)
    subject, needed = given.subject, given.needed_beam(beam)
    if subject and beam is None and not exact:
        start = Start.of(subject.problem, subject.strengths)
        assert start.lifetime is not None
        found = start.lifetime.in_full(start.at(subject.strengths), points)
    else:
        found = analysis.lifetime(given.lattice, needed, points=points, exact=exact)
    tell(found.aperture.notices)
    return found


def touschek_lifetime(
    source: Source,
    acceptance: ArrayLike,
    *,
    s: ArrayLike | None = None,
    strengths: Strengths | None = None,
    beam: BeamSource | None = None,
) -> float:
    """The Touschek lifetime in hours for a momentum acceptance of your own, by Piwinski's formula.

    Args:
        source: A lattice, a problem, a run or a solution, or the path of one.
        acceptance: In δ: one number, a pair (negative, positive), or a pair for each place in `s`.
        s: The places in m, within one true period or along the whole lattice.
        strengths: In place of the source's own.
        beam: The keys of a `[beam]` table, in place of the problem's.

    Examples:
        >>> beam = {"current": 1e-3, "emittance_y": 10e-12, "bunch_length": 2.61e-3, "rf_acceptance": 0.05}
        >>> round(ringmoga.touschek_lifetime("sls12", 0.05, beam=beam), 1)
        4.4
    """
    pairs, places = check.numbers("acceptance", acceptance), None if s is None else check.row("s", s)
    check.momenta("acceptance", pairs.ravel())
    if pairs.shape not in ((), (2,), (1 if places is None else len(places), 2)):
        raise InputError("acceptance: give a number, a pair (negative, positive), or a pair for each place in s.")
    given = StudyInput.of(source, strengths)
    return analysis.touschek_lifetime(given.lattice, given.needed_beam(beam), pairs, s=places)


def injection(
    source: Source,
    bunch: Mapping[str, Any] | None = None,
    *,
    strengths: Strengths | None = None,
    beam: BeamSource | None = None,
    exact: bool = False,
) -> Injection:
    """Which particles of an injected bunch the ring keeps.

    Args:
        source: A lattice, a problem, a run or a solution, or the path of one.
        bunch: The keys of an `[injection]` table, in place of the problem's.
        strengths: In place of the source's own.
        beam: The keys of a `[beam]` table, in place of the problem's or of the lattice's cavities.
        exact: Track as pyAT does, in place of the fast model that is checked against that.

    Raises:
        OpticsError: If there is no stable closed orbit.

    Examples:
        >>> sizes = {"emittance_x": 10e-9, "emittance_y": 1e-9, "bunch_length": 0.01, "energy_spread": 1e-3}
        >>> ringmoga.injection("ideal.toml", {"x": -5e-3, "particles": 50, **sizes})
        <Injection particles=array of 50×6, efficiency=1>
    """
    given = StudyInput.of(source, strengths)
    settings = given.subject.problem.settings.injection if given.subject else None
    if bunch is not None or settings is None:
        settings = parse_table(InjectionSettings, check.keys("bunch", bunch), "bunch")
    ring = SixRing(one_period(given.from_launch), given.rf(beam), scheme=EXACT if exact else None)
    tell(ring.notices)
    return inject(ring, settings)


def _points(points: int | None) -> int | None:
    return None if points is None else check.whole("points", points, 1, MOST_POINTS)
