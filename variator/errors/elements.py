"""Quick ways to copy and move pyAT's elements, and to read and write their fields. A whole ring has thousands."""

from collections.abc import Sequence

import at
import numpy as np
from scipy.spatial.transform import Rotation

from variator.arrays import Array, Complex
from variator.errors.survey import axes, bend_angle

_TRANSFORMS = ("T1", "R1", "R2", "T2")
_MOTION = ("_dx", "_dy", "_dz", "_pitch", "_yaw", "_tilt")
_RECORD = (*_MOTION, "_tilt_frame", "_referencepoint")
"""What pyAT notes of the motion that it made its transforms from."""


def clone(element: at.Element) -> at.Element:
    """A copy that shares no array with the element, without the checks of pyAT's `deepcopy`."""
    copy = object.__new__(type(element))
    for key, value in vars(element).items():
        vars(copy)[key] = value.copy(order="K") if isinstance(value, np.ndarray) else value
    return copy


def field_of(element: at.Element, size: int = 0) -> Complex:
    """`PolynomB` + i `PolynomA` as pyAT tracks with them, in at least `size` terms: By + i Bx = Σ cₙ (x + i y)ⁿ."""
    used = element.MaxOrder + 1
    terms = np.zeros(max(size, used), complex)
    terms.real[:used], terms.imag[:used] = element.PolynomB[:used], element.PolynomA[:used]
    return terms


def set_field(element: at.Element, terms: Complex) -> None:
    # All at once: pyAT warns of the states in between.
    vars(element).update(PolynomB=terms.real.copy(), PolynomA=terms.imag.copy(), MaxOrder=len(terms) - 1)


def add_field(element: at.Element, terms: Complex) -> None:
    if terms.any():
        size = np.flatnonzero(terms)[-1] + 1
        total = field_of(element, size)
        total[:size] += terms[:size]
        set_field(element, total)


def scale_field(element: at.Element, factor: float) -> None:
    """Scale the whole field, with a corrector's kick and the dipole field that pyAT holds as a bend's angle."""
    if hasattr(element, "KickAngle"):
        element.KickAngle = factor * element.KickAngle
    if hasattr(element, "MaxOrder"):
        field = factor * field_of(element)
        field[0] += (factor - 1) * bend_angle(element) / (element.Length or 1.0)
        set_field(element, field)


def rolls(elements: Sequence[at.Element]) -> Complex:
    """exp(−iθ) for the tilt θ of each element: x + i y in the lab's frame, times this, is x + i y in its own."""
    turns = np.array([complex(e.R1[0, 0], -e.R1[0, 2]) if hasattr(e, "R1") else 1.0 for e in elements], complex)
    return np.asarray(turns / np.abs(turns))


def shifts(elements: Sequence[at.Element], key: str) -> Complex:
    """x + i y of each element's `T1` or `T2`."""
    none: Array = np.zeros(6)
    vectors = np.array([getattr(element, key, none) for element in elements]).reshape(-1, 6)
    return np.asarray(vectors[:, 0] + 1j * vectors[:, 2])


def move(elements: Sequence[at.Element], moves: Array, turns: Array) -> None:
    """Shift each element along the axes x, y, z of its chord, and turn it about them at the chord's middle.

    This sets T1, R1, R2 and T2 as pyAT's `transform_elem` does, which takes a quarter of a millisecond for each.
    """
    if not elements:
        return
    lengths, angles = np.array([(element.Length, bend_angle(element)) for element in elements]).T
    half_chords = np.outer(lengths * np.sinc(angles / (2 * np.pi)) / 2, [0.0, 0.0, 1.0])
    rotations = Rotation.from_euler("XYZ", turns).as_matrix()
    swing = _apply(rotations, half_chords) - half_chords

    # At the entrance the beam goes from the design frame to the moved one, and at the exit back.
    entrance, exit_ = axes(angles / 2), axes(-angles / 2)
    turn_in = entrance @ rotations @ entrance.swapaxes(-1, -2)
    turn_out = exit_ @ rotations.swapaxes(-1, -2) @ exit_.swapaxes(-1, -2)
    step_in, step_out = _apply(entrance, moves - swing), -_apply(exit_, moves + swing)
    r1, offsets = _change_of_frame(turn_in, step_in, turn_in)
    t1 = np.linalg.solve(r1, offsets[:, :, None])[:, :, 0]
    r2, t2 = _change_of_frame(turn_out, step_out, np.eye(3))

    motions = np.hstack([moves, turns]).tolist()
    for k, element in enumerate(elements):
        _compose(element, (t1[k].copy(), np.asfortranarray(r1[k]), np.asfortranarray(r2[k]), t2[k].copy()), motions[k])


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[:, :, None])[:, :, 0])


def _change_of_frame(turn: Array, step: Array, new_axes: Array) -> tuple[Array, Array]:
    """The linear map, a matrix and an offset, into a frame that is turned by `turn` and has its origin at `step`.

    The columns of `new_axes` are the new frame's, in the coordinates in which `step` is given.
    """
    origin = _apply(np.swapaxes(new_axes, -1, -2), step)
    along, cos = origin[:, 2, None, None], turn[:, 2, 2, None, None]
    slopes = turn[:, 2, :2]
    minors = np.array([[turn[:, 1, 1], -turn[:, 0, 1]], [-turn[:, 1, 0], turn[:, 0, 0]]]).transpose(2, 0, 1)
    lean = turn[:, None, :2, 2]

    positions, momenta, delta, path = slice(0, 3, 2), slice(1, 4, 2), 4, slice(5, 6)
    matrix = np.tile(np.eye(6), (len(turn), 1, 1))
    matrix[:, positions, positions] = minors / cos
    matrix[:, positions, momenta] = along * minors / cos**2
    matrix[:, momenta, momenta] = turn[:, :2, :2].swapaxes(-1, -2)
    matrix[:, momenta, delta] = slopes
    matrix[:, path, positions] = -lean / cos
    matrix[:, path, momenta] = -along * lean / cos**2

    distance = (along / cos)[:, 0]
    offset = np.zeros((len(turn), 6))
    offset[:, positions] = distance * slopes - origin[:, :2]
    offset[:, momenta] = slopes
    offset[:, path] = distance
    return matrix, offset


def _compose(element: at.Element, transforms: tuple[Array, Array, Array, Array], motion: list[float]) -> None:
    attributes = vars(element)
    if not any(key in attributes for key in _TRANSFORMS):
        attributes.update(zip(_TRANSFORMS, transforms, strict=True))
        attributes.update(zip(_RECORD, [*motion, 0.0, at.ReferencePoint.CENTRE.value], strict=True))
        return
    # pyAT's relative transforms would lose matrices that it has no record of, as files hold them.
    t1, r1, r2, t2 = (attributes.get(key, np.eye(6) if key[0] == "R" else np.zeros(6)) for key in _TRANSFORMS)
    new_t1, new_r1, new_r2, new_t2 = transforms
    element.T1, element.R1 = new_t1 + np.linalg.solve(new_r1, t1), r1 @ new_r1
    element.R2, element.T2 = new_r2 @ r2, new_t2 + new_r2 @ t2
    for key in _RECORD:
        attributes.pop(key, None)
