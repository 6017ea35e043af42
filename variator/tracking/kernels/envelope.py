"""The closed orbit and the betatron envelope at every watch, and the room that the chamber leaves them."""

import math

import numpy as np

from variator.tracking.kernels import tables
from variator.tracking.kernels.jit import Array, kernel


@kernel
def observe(stretch: Array, watches: Array, trail: Array, modes: Array) -> Array:
    """(watches, 2, 3): for x and for y, the orbit and the envelope of each mode at unit amplitude (√β)."""
    seen, row = np.zeros((len(stretch), 2, 3)), np.empty(5)
    for w in range(len(stretch)):
        for plane in range(2):
            for j in range(5):
                row[j] = 0.0
                for i in range(4):
                    row[j] += watches[w, plane, i] * trail[stretch[w], i, j]
            seen[w, plane, 0] = row[4] + watches[w, plane, 4]
            for mode in range(2):
                cos = sin = 0.0
                for i in range(4):
                    cos += row[i] * modes[i, 2 * mode]
                    sin += row[i] * modes[i, 2 * mode + 1]
                seen[w, plane, 1 + mode] = math.sqrt(cos * cos + sin * sin)
    return seen


@kernel
def ray_directions(chamber: Array, seen: Array, modes: Array, angles: Array, farthest: float) -> Array:
    """Unit vectors along (Sx cos θ, Sy sin θ), where Sx = √βx(0) · min(a/√βx) and Sy likewise."""
    sx = sy = math.inf
    for w in range(len(chamber)):
        sx = min(sx, modes[0, 0] * min(chamber[w, 2], farthest) / seen[w, 0, 1])
        sy = min(sy, modes[2, 2] * min(chamber[w, 3], farthest) / seen[w, 1, 2])
    directions = np.empty((len(angles), 2))
    for ray, angle in enumerate(angles):
        x, y = sx * math.cos(angle), sy * math.sin(angle)
        directions[ray, 0], directions[ray, 1] = x / math.sqrt(x * x + y * y), y / math.sqrt(x * x + y * y)
    return directions


@kernel
def reach(shape: Array, chamber: Array, seen: Array, modes: Array, directions: Array) -> Array:
    """(rays, watches): the longest launch along each direction (x, y) whose envelope stays inside."""
    rays = len(directions)
    longest, amplitudes = np.empty((rays, len(shape))), np.empty((rays, 2))
    for ray in range(rays):
        for mode in range(2):
            # The modes are symplectic, so their inverse is their transpose, rearranged.
            cos = modes[1, 2 * mode] * directions[ray, 0] + modes[3, 2 * mode] * directions[ray, 1]
            sin = modes[1, 2 * mode + 1] * directions[ray, 0] + modes[3, 2 * mode + 1] * directions[ray, 1]
            amplitudes[ray, mode] = math.sqrt(cos * cos + sin * sin)
    for w in range(len(shape)):
        per_x, per_y = 1 / chamber[w, 2], 1 / chamber[w, 3]
        u, v = abs(seen[w, 0, 0] - chamber[w, 0]) * per_x, abs(seen[w, 1, 0] - chamber[w, 1]) * per_y
        for ray in range(rays):
            du = (amplitudes[ray, 0] * seen[w, 0, 1] + amplitudes[ray, 1] * seen[w, 0, 2]) * per_x
            dv = (amplitudes[ray, 0] * seen[w, 1, 1] + amplitudes[ray, 1] * seen[w, 1, 2]) * per_y
            room = 1 - u * u - v * v if shape[w] == tables.ELLIPSE else 1 - max(u, v)
            if not room > 0:
                longest[ray, w] = 0.0
            elif shape[w] == tables.ELLIPSE:
                cross = u * du + v * dv
                longest[ray, w] = room / (cross + math.sqrt(cross * cross + room * (du * du + dv * dv)))
            else:
                longest[ray, w] = min((1 - u) / du, (1 - v) / dv)
    return longest


@kernel
def tightest(stretch: Array, longest: Array, groups: int, margin: float) -> Array:
    """The few watches where losses happen: in each of `groups` parts of the period the tightest for the flattest
    and for the steepest ray, if within `margin` of that ray's limit; and the tightest of all for every ray."""
    rays, count = longest.shape
    keep, best = np.zeros(count, np.bool_), np.empty(groups, np.int64)
    for ray in range(rays):
        row, limit = longest[ray], 0
        for group in range(groups):
            best[group] = -1
        for w in range(count):
            group = stretch[w] * groups // (stretch[-1] + 1)
            # Mirror-image places tie to rounding; the first stands for both.
            if best[group] < 0 or row[w] < row[best[group]] * (1 - 1e-6):
                best[group] = w
            if row[w] < row[limit] * (1 - 1e-6):
                limit = w
        keep[limit] = True
        if ray == 0 or ray == rays // 2:
            for found in best:
                if found >= 0 and row[found] < margin * row[limit]:
                    keep[found] = True
    return keep
