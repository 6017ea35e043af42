"""Drawing the errors of one seed, and moving each magnet and girder as a rigid body."""

from collections.abc import Sequence

import at
import numpy as np

from variator.analysis.tolerance.machine import Machine
from variator.analysis.tolerance.survey import axes, bend_angle
from variator.evaluation.results import Array
from variator.problem.errors import ErrorSettings

_TRANSFORMS = ("T1", "R1", "R2", "T2")
_RECORD = ("_dx", "_dy", "_dz", "_tilt", "_pitch", "_yaw", "_tilt_frame", "_referencepoint")
"""What pyAT notes of the motion that it made its transforms from."""


def draw(settings: ErrorSettings, stream: Sequence[int], shape: tuple[int, ...]) -> Array:
    """Errors in units of σ, redrawn beyond the cutoff. They depend on `settings.seed` and `stream` alone."""
    random = np.random.default_rng([settings.seed, *stream])
    values = random.standard_normal(shape)
    while (beyond := np.abs(values) > settings.cutoff).any():
        values[beyond] = random.standard_normal(beyond.sum())
    return settings.scale * values


def draw_misalignments(machine: Machine, seed: int) -> tuple[Array, Array]:
    """Rows of x, y (m) and tilt (rad): one for each magnet, and one for each girder."""
    settings, girder = machine.settings, machine.settings.girder
    sigmas = np.array([(m.errors.x, m.errors.y, m.errors.tilt) for m in machine.magnets])
    return (
        sigmas * draw(settings, (0, seed), sigmas.shape),
        (girder.x, girder.y, girder.tilt) * draw(settings, (1, seed), (len(machine.girders), 3)),
    )


def misalign(machine: Machine, magnets: Array, girders: Array) -> at.Lattice:
    """The ring with these errors, on top of any misalignments that its lattice already has.

    A body is offset across its chord and tilted about it. A slice at an angle to that chord, or away from it, so
    gets a pitch and a shift along the beam as well. The motions are small, and add.
    """
    survey, bodies = machine.survey, [magnet.slices for magnet in machine.magnets]
    bodies += [tuple(i for number in girder for i in bodies[number]) for girder in machine.girders]
    centres = (survey.points[:-1] + survey.points[1:]) / 2
    shifts, turns = np.zeros((2, *centres.shape))
    for slices, (x, y, tilt) in zip(map(list, bodies), np.vstack([magnets, girders]), strict=True):
        middle, (across, up, along) = survey.frame(slices[0], slices[-1])
        shifts[slices] += x * across + y * up + tilt * np.cross(along, centres[slices] - middle)
        turns[slices] += tilt * along

    ring, frames = machine.ring(), axes(survey.headings)
    for i in np.flatnonzero(shifts.any(axis=1) | turns.any(axis=1)):
        _move(ring[int(i) % survey.count], frames[i] @ shifts[i], frames[i] @ turns[i])
    return ring


def _move(element: at.Element, shift: Array, turn: Array) -> None:
    """`shift` and `turn` are along and about the axes of the element's chord."""
    moved = at.Element("", Length=element.Length, BendingAngle=bend_angle(element))
    moved.transform(*shift.tolist(), *turn[[2, 0, 1]].tolist(), reference=at.ReferencePoint.CENTRE)
    attributes = vars(element)
    if not any(key in attributes for key in _TRANSFORMS):
        attributes.update({key: getattr(moved, key) for key in _TRANSFORMS + _RECORD})
        return
    # pyAT's relative transforms would lose matrices that it has no record of, as files hold them.
    t1, r1, r2, t2 = (attributes.get(key, np.eye(6) if key[0] == "R" else np.zeros(6)) for key in _TRANSFORMS)
    element.T1, element.R1 = moved.T1 + np.linalg.solve(moved.R1, t1), r1 @ moved.R1
    element.R2, element.T2 = moved.R2 @ r2, moved.T2 + moved.R2 @ t2
    for key in _RECORD:
        attributes.pop(key, None)
