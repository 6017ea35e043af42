"""Momentum aperture and lifetime by pyAT alone."""

import at
import numpy as np
from scipy.constants import c as LIGHT

from variator.tracking.constants import LAUNCH_OFFSET

STEPS = (0.01, 0.002, 0.001)
"""Each goes outward from the last survivor of the one before, until a particle is lost."""


def with_rf(period, beam):
    """The 6D lattice: the period with a cavity if that holds whole RF waves, else the whole ring with one."""
    cells = period.periodicity if beam.harmonic_number % period.periodicity == 0 else 1
    line = [element.deepcopy() for _ in range(period.periodicity // cells) for element in period]
    line = [at.Drift(e.FamName, e.Length) if isinstance(e, at.RFCavity) else e for e in line]
    frequency = beam.harmonic_number * LIGHT / period.circumference
    line.append(at.RFCavity("rf", 0.0, beam.rf_voltage / cells, frequency, beam.harmonic_number, period.energy))
    ring = at.Lattice(line, energy=period.energy, periodicity=cells)
    ring.enable_6d()
    ring.set_cavity_phase()
    if period.get_mcf() < 0:  # pyAT has chosen the slope that is stable for a positive compaction
        ring[-1].TimeLag = LIGHT / frequency / 2 - ring[-1].TimeLag
    return ring


def momentum_aperture(ring, position, turns, *, near=None):
    """The edge on each side. Given apertures to start `near`, it takes fine steps from just inside them."""
    start = ring.find_orbit6(position, guess=np.zeros(6))[1][0] + (0, 0, LAUNCH_OFFSET, 0, 0, 0)
    rotated, found = ring.rotate(position), []

    def survives(kick):
        particle = start + np.eye(6)[4] * kick
        rotated.track(particle, nturns=turns * ring.periodicity, refpts=None, in_place=True)
        return np.isfinite(particle).all()

    for k, side in enumerate((-1, 1)):
        low, high = 0.0 if near is None else abs(near[k]) - STEPS[-1] / 2, 0.3
        while low > 0 and not survives(side * low):
            low, high = low - STEPS[-1], low
        for step in STEPS if near is None else STEPS[-1:]:
            while low + step < high - 1e-9:
                low, high = (low + step, high) if survives(side * (low + step)) else (low, low + step)
        # The middle of the last gap is the best estimate from so coarse a search.
        found.append(side * (low + high) / 2)
    return found


def lifetime(period, beam, s, aperture):
    """In hours. pyAT takes the optics at the entrance of each element, so the period is sliced finely."""
    sliced = period.slice(size=0.02)
    positions = np.flatnonzero([element.Length > 0 for element in sliced])
    places = sliced.get_s_pos(positions)
    limits = np.column_stack([np.interp(places, s, side, period=period.cell_length) for side in aperture.T])
    sizes = {"emitx": beam.emittance_x, "sigs": beam.bunch_length, "sigp": beam.energy_spread}
    return sliced.get_lifetime(beam.emittance_y, beam.current, momap=limits, refpts=positions, **sizes)[0] / 3600


def survives(ring, particles, turns):
    """Whether each row of `particles` lasts so many turns of the 6D `ring`, and ends in the bunch's RF wave."""
    particles = particles.T.copy(order="F")
    ring.track(particles, nturns=turns * ring.periodicity, refpts=None, in_place=True)
    return np.isfinite(particles).all(axis=0) & (np.abs(particles[5]) < LIGHT / ring.rf_frequency / 2)
