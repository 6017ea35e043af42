"""The definitions of docs/method.md worked with pyAT alone, for tests and benchmarks to compare against."""

import at
import numpy as np


def track(ring, particles, delta, turns):
    """(particles, turns, 4) after each whole turn; NaN once lost."""
    start = np.zeros((6, len(particles)), order="F")
    start[:4], start[4] = np.transpose(particles), delta
    periods = ring.periodicity
    history = ring.track(start, nturns=turns * periods)[0]
    history = history[:4, :, 0, periods - 1 :: periods].transpose(1, 2, 0)
    return np.where(np.isnan(history[:, :, :1]), np.nan, history)


def tunes(ring, delta=0.0):
    """Whole tunes of the whole ring."""
    return ring.get_optics(at.All, dp=delta)[2].mu[-1, :2] / (2 * np.pi) * ring.periodicity


def linear_aperture(ring, chamber, delta, rays):
    """The closed orbit, the rays' directions and their linear apertures, for an uncoupled ring in one chamber."""
    optics = ring.get_optics(at.All, dp=delta)[2]
    beta, orbit = optics.beta, optics.closed_orbit
    angles = np.linspace(0.2, np.pi - 0.2, rays)
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt(beta[0] / beta.max(axis=0)) * chamber
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    envelope = np.sqrt(beta * (1 + optics.alpha[0] ** 2) / beta[0])
    low, high = np.zeros(rays), np.ones(rays)
    for _ in range(40):
        middle = (low + high) / 2
        extent = np.abs(orbit[:, [0, 2]]) + (middle[:, None] * np.abs(directions))[:, None] * envelope
        inside = ((extent / chamber) ** 2).sum(axis=2).max(axis=1) < 1
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    return optics, directions, low


def tracked_tunes(history, optics, periods):
    """Whole tunes from the coordinates at every element, (4, elements + 1, passes), by summing phase advances."""
    offset = history - optics.closed_orbit[:, :4].T[:, :, None]
    beta, alpha = optics.beta.T[:, :, None], optics.alpha.T[:, :, None]
    phase = np.arctan2(-(alpha * offset[::2] + beta * offset[1::2]), offset[::2])
    linear = np.diff(optics.mu[:, :2].T)[:, :, None]
    slip = (np.diff(phase, axis=1) - linear + np.pi) % (2 * np.pi) - np.pi
    return (linear + slip).sum(axis=1).mean(axis=1) / (2 * np.pi) * periods


def apertures(ring, chamber, delta, *, rays=7, turns=200, box=None):
    """Linear and dynamic aperture; `ring` has the `chamber` on its elements, and `box` is the tune box if it clips."""
    optics, directions, linear = linear_aperture(ring, np.asarray(chamber), delta, rays)
    upright = (rays - 1) // 2

    def survives(ray, length):
        start = optics.closed_orbit[0].copy()
        start[[0, 2]] += length * directions[ray]
        planes = [] if box is None else {0: [0, 1], rays - 1: [0, 1], upright: [1]}.get(ray, [])
        history = ring.track(start, nturns=turns * ring.periodicity, refpts=at.All if planes else at.End)[0][:, 0]
        if not np.isfinite(history[:, -1, -1]).all():
            return False
        found = tracked_tunes(history[:4], optics, ring.periodicity) if planes else ()
        return all(box[2 * plane] < found[plane] < box[2 * plane + 1] for plane in planes)

    dynamic = linear.copy()
    for ray, length in enumerate(linear):
        lost = next((rung for rung in range(1, 13) if not survives(ray, length * rung / 12)), None)
        if lost is not None:
            low, high = length * (lost - 1) / 12, length * lost / 12
            while high - low > 20e-6:
                middle = (low + high) / 2
                low, high = (middle, high) if survives(ray, middle) else (low, middle)
            dynamic[ray] = low
    if box is not None:
        points = directions * dynamic[:, None]
        for ray in set(range(1, rays - 1)) - {upright}:
            side = 0 if directions[ray, 0] > 0 else -1
            dynamic[ray] *= min(1, points[side, 0] / points[ray, 0], points[upright, 1] / points[ray, 1])
    return linear, dynamic


def objective(linear, dynamic):
    return float(np.mean((1 - dynamic / linear) ** 2))


def objectives(problem, strengths):
    """The aperture objectives of a problem that has one chamber and states its tune box."""
    ring, settings = problem.lattice(strengths, chamber=True), problem.settings
    box = [*settings.constraints.tune_x, *settings.constraints.tune_y]
    options = {"rays": settings.aperture.rays, "turns": settings.aperture.turns}
    return [
        objective(*apertures(ring, problem.chamber, delta, box=None if delta else box, **options))
        for delta in settings.aperture.momentum_offsets
    ]
