"""The instructions of the fast 6D kernel, and the layout of their numbers.

`tracking.six.program` writes them, and `fast` runs them. A polynomial is in u = δ/(1 + δ), highest power first.
"""

from variator.tracking.kernels.six.common import MOST_WAVES, RF_SIZE

# Each comes with a count, whose meaning follows the colon.
SEXTUPOLES = 0  # drifts and sextupole kicks in turn, beginning with a kick: how many kicks
FLAT_LENSES = 1  # a lens, a drift and a lens: the degree of their polynomials
COUPLED_LENSES = 2  # FLAT_LENSES with weak skew parts and vertical shifts: the degree
OCTUPOLE = 3  # a kick: nothing
CHAMBER = 4  # a check of the chamber: its shape
DRIFT = 5  # a drift: nothing
MATRIX = 6  # any map: the degree
MULTIPOLE = 7  # normal terms, then skew terms, each from the dipole up: the order
STEPS = 8  # its one number says how many: the first step
FOREIGN = 9  # an element that pyAT tracks: its position

# The columns of the code.
INSTRUCTION, COUNT, FIRST_NUMBER = range(3)
CODE_COLUMNS = 3

# DRIFT. Each kick of SEXTUPOLES has these too, before its own; the first kick skips them.
LENGTH, HALF_LENGTH, SHIFT_X, SHIFT_Y = range(4)
PX_XX, PX_YY, PY_XY = range(4, 7)  # what x² adds to px, and so on
SEXTUPOLE_SIZE = 7

# OCTUPOLE. x² y adds to py what x y² adds to px.
PX_XXX, PX_XYY, PY_YYY = range(3)

# The path through a map is quadratic in the coordinates. These are the terms of one plane.
PATH_XX, PATH_XPX, PATH_PXPX, PATH_X, PATH_PX = range(5)
PLANE_TERMS = 5
# And those that join the planes.
PATH_XY, PATH_XPY, PATH_PXY, PATH_PXPY = range(4)
CROSS_TERMS = 4

# The lenses have four groups of polynomials:
# the path in x and then in y, one degree lower than the count;
# the main terms, of that degree;
FIRST_LENS_X, FIRST_LENS_Y, DRIFT_X, DRIFT_Y, SECOND_LENS_X, SECOND_LENS_Y = range(6)
MAIN_TERMS = 6
# the shifts of x, px, y and py, one degree higher; and the skew terms, which are straight lines.
FIRST_SKEW_LENS, SKEW_DRIFT, SECOND_SKEW_LENS, SHEAR = range(4)
LENS_DEGREES = (2, 3, 4)

# MATRIX has parabolas for the path in x, in y and across, and then a 4×5 map for each power of u.
PARABOLA = 3

# CHAMBER has a row for x and one for y, over the half-widths: a straight line for each coordinate, and a parabola.
CHAMBER_OFFSET = 8
CHAMBER_ROW = CHAMBER_OFFSET + PARABOLA

# The numbers that end a period. All but the last are the fields of `tracking.six.fast.PeriodEnd`.
END_LOSS = 0  # a parabola in δ
END_DAMPING = 3  # in x and in y
END_ORBIT = 5
END_DISPERSION = 9
END_LIMITS = 13  # of |δ| and |ct|
END_RF = 15  # each wave as `rf_kick` takes it
END_PATH = END_RF + RF_SIZE * MOST_WAVES  # a polynomial: the path that depends on u alone
END_PATH_DEGREE = 5
END_SIZE = END_PATH + END_PATH_DEGREE + 1
