"""Where an element's offsets, pitches and rolls put it, and each part of it."""

from math import cos, sin
from typing import NamedTuple

import at
import numpy as np
from scipy.spatial.transform import Rotation

from ringmoga_lattices.elements import placement

ATTRIBUTES = ("x_offset", "y_offset", "z_offset", "x_pitch", "y_pitch", "tilt", "roll", "ref_tilt")


class Alignment(NamedTuple):
    """`ATTRIBUTES` by their names, and the element's arc. Bmad moves an element about the middle of that arc."""

    x_offset: float
    y_offset: float
    z_offset: float
    x_pitch: float
    y_pitch: float
    tilt: float
    roll: float
    ref_tilt: float
    length: float
    angle: float

    def apply(self, part: at.Element, start: float, stop: float) -> None:
        """Misalign the `part` that reaches from `start` to `stop`, which are fractions of the element's length."""
        leaves_its_plane = self.angle and (self.roll or self.x_offset or (self.y_offset and self.ref_tilt))
        if not (leaves_its_plane or self.z_offset or self.x_pitch or self.y_pitch):
            placement.misalign(part, x=self.x_offset, y=self.y_offset, tilt=self.tilt + self.roll + self.ref_tilt)
            return
        frame = _turn("z", self.ref_tilt)
        turn = frame.T @ _turn("YXZ", [self.x_pitch, -self.y_pitch, self.tilt + self.roll]) @ frame
        shift = frame.T @ [self.x_offset, self.y_offset, self.z_offset]
        shift -= (_turn("z", self.roll) - np.eye(3)) @ self._middle_of_chord(0, 1)  # A roll is about the chord.

        shift += (turn - np.eye(3)) @ self._middle_of_chord(start, stop)
        heading = _turn("y", -self.angle * ((start + stop) / 2 - 0.5))
        placement.displace(part, heading.T @ shift, heading.T @ turn @ heading, frame_tilt=self.ref_tilt)

    def _middle_of_chord(self, start: float, stop: float) -> np.ndarray:
        return (self._point(start - 0.5) + self._point(stop - 0.5)) / 2

    def _point(self, share: float) -> np.ndarray:
        """Of the arc, this `share` of its length past its middle."""
        half = self.angle * share / 2
        chord = self.length * share * np.sinc(half / np.pi)
        return chord * np.array([-sin(half), 0.0, cos(half)])


def _turn(axes: str, angles: float | list[float]) -> np.ndarray:
    return Rotation.from_euler(axes, angles).as_matrix()
