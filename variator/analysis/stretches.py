"""The momentum aperture of an ideal ring with all its dips, from few tracked places.

A kicked particle stays on the closed orbit until the next bend. So all kicks of one size along a *stretch* between two
bends, or two slices of one, have the same fate, and one tracked place gives the aperture of the whole stretch.
Only where the edge is chaotic do its places differ, by chance.
"""

from dataclasses import replace

import numpy as np

from variator.analysis.momentum import MomentumAperture, aperture_at
from variator.arrays import Array, Indices
from variator.tracking.six.ring import SixRing

_SAME = 1e-5
"""An element that changes the oscillation after a kick by less than this share of the largest is no bend."""
_LEAST_EXCITATION = 1e-4
"""In √m. A ring without dispersion has a √H of rounding, which must not cut it into stretches."""
_PLACES_A_STRETCH = 3
"""Against that chance, up to so many places of a stretch are tracked if there is room, and the least counts."""


def aperture_by_stretch(ring: SixRing, most: int, *, notices: tuple[str, ...] = ()) -> MomentumAperture:
    """At both ends of each stretch, from at `most` so many places. Of more stretches, those that best outline √H."""
    firsts, lasts = stretches(ring)
    s = ring.element_s
    chosen = outline(s[firsts], s[lasts], ring.excitation[firsts, 0], most)
    ends = np.column_stack([firsts, lasts])[chosen]
    count = min(most // len(ends), _PLACES_A_STRETCH)
    places = np.linspace(firsts[chosen], lasts[chosen], count, axis=1).round().astype(np.int64)
    tracked_at = np.unique(places)
    found = aperture_at(ring, tracked_at, notices=notices)
    rows = np.searchsorted(tracked_at, places)
    least = np.abs(found.tracked[rows]).min(axis=1) * [-1, 1]

    positions, index = np.unique(ends, return_index=True)
    stretch = index // 2
    linear = found.linear[rows[stretch, 0]]
    return replace(found, s=s[positions], positions=positions, tracked=least[stretch], linear=linear)


def stretches(ring: SixRing) -> tuple[Indices, Indices]:
    """The first and the last element of each stretch. A bend ends one, since kicks are given at entrances."""
    oscillation = ring.motion.oscillation(ring.exact.first_step[:-1])
    change = np.linalg.norm(np.diff(oscillation, axis=0), axis=1)
    bends = np.flatnonzero(change > _SAME * max(ring.excitation.max(), _LEAST_EXCITATION))
    return np.append(0, bends + 1), np.append(bends, len(oscillation) - 1)


def outline(begins: Array, ends: Array, heights: Array, most: int) -> Indices:
    """Of level pieces along a line, at `most` so many that straight lines between them come nearest to the rest.

    As in Douglas and Peucker's simplification, the piece that lies farthest from the outline so far is added next.
    """
    if len(heights) <= most:
        return np.arange(len(heights))
    edges = np.column_stack([begins, ends])
    chosen = np.zeros(len(heights), dtype=bool)
    chosen[np.argmax(heights)] = True
    for _ in range(most - 1):
        drawn = np.interp(edges, edges[chosen].ravel(), heights[chosen].repeat(2))
        distance = np.abs(drawn - heights[:, None]).max(axis=1)
        chosen[np.argmax(np.where(chosen, -1.0, distance))] = True
    return np.flatnonzero(chosen)
