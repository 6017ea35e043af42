"""The tracker, for those who want particles and optics rather than a study."""

from math import gcd, tau
from typing import TYPE_CHECKING, Literal

import at
import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import c as LIGHT

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.optics.period import one_period
from ringmoga_lattices.quiet import quiet
from variator.analysis.launch import tracker_of
from variator.analysis.memory import room_for
from variator.analysis.results import Optics, Tracks
from variator.arrays import Array
from variator.front import checks as check
from variator.front.sources import BeamSource, Source, StudyInput, tell
from variator.problem.problem import Strengths
from variator.tracking.kernels.coordinates import DELTA
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.rf import Rf
from variator.tracking.six.ring import NOTICEABLE_LOSS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DELTA_STEP = 1e-5
"""To each side, for the chromaticity and the dispersion."""


class Tracker:
    """Tracks particles through a ring. The results are pyAT's on `tracker.lattice`, to rounding.

    A particle is lost at the lattice's apertures, and at the chamber if the source is a problem, a run or a solution.
    In 4D the momentum is fixed. In 6D a pyAT lattice that is already 6D is tracked as it stands. Any other radiates,
    and gets a cavity for each frequency at its end: those of the beam, or else ones that stand for all its own.

    Args:
        source: A lattice, a problem, a run or a solution, or the path of one. Later changes to it have no effect.
        strengths: In place of the source's own.
        dimensions: 4 or 6. If not given, 6 for a pyAT lattice with its RF or radiation on, and else 4.
        beam: For 6D, the keys of a `[beam]` table, in place of the problem's.

    Examples:
        >>> tracker = ringmoga.Tracker("sls12")
        >>> tracks = tracker.track([[1e-3, 0, 1e-3, 0], [50e-3, 0, 1e-3, 0]], turns=1000)
        >>> tracks.survived.tolist()
        [1000, 0]
    """

    lattice: at.Lattice
    """The pyAT lattice that is tracked; a turn is `lattice.periodicity` passes through it. Do not change it."""
    dimensions: int
    """4 or 6."""

    def __init__(
        self,
        source: Source,
        *,
        strengths: Strengths | None = None,
        dimensions: Literal[4, 6] | None = None,
        beam: BeamSource | None = None,
    ) -> None:
        given_in_6d = isinstance(source, at.Lattice) and source.is_6d
        self.dimensions = (6 if given_in_6d else 4) if dimensions is None else dimensions
        check.one_of("dimensions", self.dimensions, 4, 6)
        if beam is not None and (given_in_6d or self.dimensions == 4):
            raise InputError("beam: it gives the RF to a 4D lattice that is tracked with dimensions=6. Leave it out.")
        self._given = StudyInput.of(source, strengths)
        self.lattice = self._given.from_launch
        self._in_4d = tracker_of(self.lattice)
        if self.dimensions == 4:
            tell(self._in_4d.notices)
            return
        if isinstance(source, at.Lattice) and given_in_6d:
            self.lattice = source.deepcopy()
        else:
            self.lattice = _with_rf(self.lattice, self._given.rf(beam))
        self._in_6d = ExactTracker(self.lattice)
        tell(self._in_6d.notices)

    def __repr__(self) -> str:
        ring = f"{self.lattice.circumference:g} m at {self.lattice.energy / 1e9:g} GeV"
        return f"<Tracker in {self.dimensions}D of a ring of {ring}>"

    def optics(self, delta: float = 0.0) -> Optics:
        """The closed orbit and the linear optics about it, without RF and radiation.

        Args:
            delta: The relative momentum offset.

        Raises:
            OpticsError: If there is no stable closed orbit.

        Examples:
            >>> ringmoga.Tracker("sls12").optics().chromaticity.round(2).tolist()
            [1.78, 2.82]
        """
        delta = check.momentum(delta)
        centre = self._in_4d.optics(delta)
        below, above = (self._in_4d.optics(delta + side * _DELTA_STEP, guess=centre.orbit) for side in (-1, 1))
        positions = np.array([centre.modes[0, :2], centre.modes[2, 2:]])
        slopes = np.array([centre.modes[1, :2], centre.modes[3, 2:]])
        return Optics(
            delta=delta,
            tunes=centre.tunes,
            chromaticity=(above.tunes - below.tunes) / (2 * _DELTA_STEP),
            orbit=centre.orbit,
            dispersion=(above.orbit - below.orbit) / (2 * _DELTA_STEP),
            beta=(positions**2).sum(axis=1),
            alpha=-(positions * slopes).sum(axis=1),
        )

    def track(self, particles: ArrayLike, turns: int = 1, *, delta: float = 0.0, record: bool = False) -> Tracks:
        """Track from the start of the lattice for whole turns of the ring.

        Args:
            particles: A row for each, or one row: x, px, y, py in m and rad, and in 6D also δ and ct in m. These are
                pyAT's coordinates, from the axis. pyAT has a column for each particle, so transpose its arrays.
            turns: How many.
            delta: In 4D, the relative momentum offset of all particles.
            record: Keep the coordinates after every turn.

        Examples:
            >>> beam = {"current": 1e-3, "emittance_y": 10e-12, "harmonic_number": 480, "rf_acceptance": 0.05}
            >>> tracker = ringmoga.Tracker("sls12", dimensions=6, beam=beam)
            >>> tracker.track([0, 0, 0, 0, 0.01, 0], turns=200, record=True).history.shape
            (1, 200, 6)
        """
        particles, turns = np.atleast_2d(check.numbers("particles", particles)), check.whole("turns", turns)
        if particles.ndim != 2 or particles.shape[1] != self.dimensions or not len(particles):
            raise InputError(
                f"particles: give a row of {self.dimensions} coordinates for each, not the shape {particles.shape}. "
                f"This tracker has dimensions={self.dimensions}."
            )
        delta = check.momentum(delta)
        if self.dimensions == 6 and delta:
            raise InputError("delta: in 6D each particle has its own, in its fifth column. Leave it out.")
        with room_for(len(particles), recorded_turns=turns if record else 0, dimensions=self.dimensions):
            if self.dimensions == 6:
                return self._track_in_6d(particles, turns, record=record)
            tracks = self._in_4d.track(particles, delta=delta, turns=turns, record=turns if record else 1)
        return Tracks(tracks.history[:, -1], tracks.turns, turns, tracks.history if record else None)

    def plot(self) -> "Figure":
        """A matplotlib figure of the β functions and the dispersion on momentum, over the magnets of one period."""
        from variator.pages.figures.optics import optics
        from variator.pages.style import styled

        subject = self._given.subject
        with styled():
            return optics(self._given.lattice, subject.problem.families if subject else ())

    def _track_in_6d(self, particles: Array, turns: int, *, record: bool) -> Tracks:
        history = np.full((len(particles), turns, 6), np.nan) if record else None
        final, survived = np.full_like(particles, np.nan), np.zeros(len(particles), dtype=np.int64)
        alive = np.arange(len(particles))
        for turn in range(turns):
            particles = self._in_6d.track(particles, first_turn=turn)
            kept = np.isfinite(particles).all(axis=1)
            particles, alive = particles[kept], alive[kept]
            if not alive.size:
                break
            survived[alive] += 1
            if history is not None:
                history[alive, turn] = particles
        final[alive] = particles
        return Tracks(final, survived, turns, history)


def _with_rf(lattice: at.Lattice, rf: Rf) -> at.Lattice:
    """In 6D, with cavities at the end of each period; or of the ring, if a period holds no whole number of waves."""
    period = one_period(lattice)
    harmonics = [round(wave.harmonic * rf.harmonic_number) for wave in rf.well.waves]
    stations = period.periodicity if gcd(*harmonics) % period.periodicity == 0 else 1
    line = [element.deepcopy() for _ in range(period.periodicity // stations) for element in period]
    for element in line:
        if isinstance(element, at.RFCavity):
            element.Voltage = 0.0
    line = [at.Marker(element.FamName) if isinstance(element, at.EnergyLoss) else element for element in line]
    ring = at.Lattice(line, energy=period.energy, periodicity=stations, particle=period.particle)
    orbit = ring.find_orbit4()[0]
    with quiet():
        ring.enable_6d()
    radiated = -ring.track(orbit, refpts=at.End)[0][DELTA].item() * ring.energy
    if (rest := rf.energy_loss / stations - radiated) > NOTICEABLE_LOSS * rf.energy_loss / stations:
        line.append(at.EnergyLoss("devices", rest, PassMethod="EnergyLossRadPass"))
    for wave, harmonic in zip(rf.well.waves, harmonics, strict=True):
        frequency = harmonic * LIGHT / period.circumference
        lag = rf.pyat_phase(wave) / tau * LIGHT / frequency  # so that the synchronous particle is at ct = 0
        line.append(at.RFCavity("rf", 0.0, wave.voltage / stations, frequency, harmonic, period.energy, TimeLag=lag))
    return at.Lattice(line, energy=period.energy, periodicity=stations, particle=period.particle)
