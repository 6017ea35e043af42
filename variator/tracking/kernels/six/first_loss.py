"""The search of `rays` in 6D. Python runs the pack, and this kernel says which particles fly in it."""

from variator.arrays import AnyArray
from variator.tracking.kernels.jit import kernel
from variator.tracking.kernels.rays import AGE, IS_LOST, POINT, RAY, SURVIVES, RaySearch, assign_lanes, note
from variator.tracking.kernels.six import common


@kernel
def refill(search: RaySearch, pack: AnyArray, starts: AnyArray, elapsed: int) -> int:
    """Note how a 6D `pack` has fared in `elapsed` turns, and fill its free lanes from `starts` (rays, points, 6).

    Gives the turns until the next particle is done, or 0 at the end of the search.
    """
    lanes, left = search.lanes, search.turns
    for lane in range(pack.shape[1]):
        if lanes[POINT, lane]:
            lanes[AGE, lane] += elapsed
            lost = not pack[common.FILL, lane] < 1
            if lost or lanes[AGE, lane] == search.turns:
                note(search, lane, IS_LOST if lost else SURVIVES)
    if not assign_lanes(search):
        return 0
    for lane in range(pack.shape[1]):
        ray, point = lanes[RAY, lane], lanes[POINT, lane]
        left = min(left, search.turns - lanes[AGE, lane])
        if lanes[AGE, lane] == 0:
            for row in range(common.ROWS):
                pack[row, lane] = starts[ray, point - 1, row] if point and row < common.FILL else 0.0
    return left
