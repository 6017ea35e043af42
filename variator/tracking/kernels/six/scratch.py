"""Where the quick 6D kernel keeps a pack inside a period: its formulas need all the registers."""

from variator.arrays import AnyArray
from variator.tracking.kernels.coordinates import PX, PY, Number, Point, X, Y
from variator.tracking.kernels.jit import formula
from variator.tracking.kernels.lanes import PARTS, load, load_register, store, store_register

# The rows that follow the four scaled coordinates.
U, SCALED_PATH, SCALED_FILL, SCRATCH_ROWS = 4, 5, 6, 7


@formula
def load_point(rows: AnyArray) -> Point:
    return load(rows, X), load(rows, PX), load(rows, Y), load(rows, PY)


@formula
def store_point(rows: AnyArray, point: Point) -> None:
    store(rows, X, point[X])
    store(rows, PX, point[PX])
    store(rows, Y, point[Y])
    store(rows, PY, point[PY])


@formula
def load_part(scratch: AnyArray, part: int) -> tuple[Number, Point, Number]:
    """u, the coordinates and the path of one register's particles."""
    x, px = load_register(scratch, X * PARTS + part), load_register(scratch, PX * PARTS + part)
    y, py = load_register(scratch, Y * PARTS + part), load_register(scratch, PY * PARTS + part)
    return load_register(scratch, U * PARTS + part), (x, px, y, py), load_register(scratch, SCALED_PATH * PARTS + part)


@formula
def store_part(scratch: AnyArray, part: int, result: tuple[Point, Number]) -> None:
    (x, px, y, py), path = result
    store_register(scratch, SCALED_PATH * PARTS + part, path)
    store_register(scratch, X * PARTS + part, x)
    store_register(scratch, PX * PARTS + part, px)
    store_register(scratch, Y * PARTS + part, y)
    store_register(scratch, PY * PARTS + part, py)
