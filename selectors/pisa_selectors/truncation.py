"""SPEA2's thinning of a front that is larger than the archive."""

import heapq

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

_FIRST_DEPTH = 4
_NUMBER = np.dtype(">f8")  # positive big-endian floats order as their bytes do


def thin(points: NDArray[np.float64], keep: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """The rows left by removing, one at a time, the point whose sorted distances to the rest compare lowest.

    A removal can only raise another point's list of distances. An old or shortened list is thus a lower bound, and a
    heap of such bounds needs to refresh only its top. Duplicates share one entry.
    """
    size = len(points)
    shuffled = rng.permutation(size)  # settles whatever is still tied
    distances = cdist(points[shuffled], points[shuffled], "sqeuclidean")
    copies: dict[int, list[int]] = {}
    for row, original in enumerate(distances.argmin(axis=1).tolist()):
        copies.setdefault(original, []).append(row)
    np.fill_diagonal(distances, np.inf)
    nearest = distances.min(axis=1).astype(_NUMBER)
    # An entry: the start of the list, the row, and how many points were left when the list was made.
    heap = [(nearest[row : row + 1].tobytes(), row, -1) for row in copies]
    heapq.heapify(heap)
    removed = np.zeros(size)
    left = size
    while left > keep:
        key, row, made = heapq.heappop(heap)
        depth = len(key) // _NUMBER.itemsize
        undecided = bool(heap) and heap[0][0].startswith(key) and depth < left
        if made != left or undecided:
            depth = max(depth * 4 if made == left else depth, _FIRST_DEPTH)
            current = distances[row] + removed
            current.sort()
            heapq.heappush(heap, (current[:depth].astype(_NUMBER).tobytes(), row, left))
            continue
        removed[copies[row].pop()] = np.inf
        left -= 1
        if copies[row]:
            heapq.heappush(heap, (key, row, made))
    return shuffled[removed == 0]
