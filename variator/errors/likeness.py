"""Whether a designer's seed is the problem's ring with errors, or another ring.

Results name the strengths, the tunes and the chromaticity of the ideal ring, so a seed must have them too, but for its
errors. Errors scatter from magnet to magnet. What a whole family shares, or the model of an element, is no error.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import at
import numpy as np
from scipy.special import stdtrit

from ringmoga_lattices.families import multipole, set_multipole
from variator.arrays import Array
from variator.errors.elements import clone, field_of, set_field
from variator.errors.given import SAME_STRENGTH, GivenRing
from variator.errors.machine import ADDED, Machine
from variator.errors.probe import Probe
from variator.tracking.tracker import OpticsError

_SAME_MAGNET = 0.2
"""No error changes a single sextupole or octupole by this share. A gradient may, as it holds its trim."""
_NOTED_STRENGTH = 0.01
"""A family that differs by this share as a whole gets a notice."""
_WEAK = 0.2
"""A family is held to no less than this share of the strongest of its order; or of its bound, if all are off."""
_CONFIDENCE = 0.9995
"""Of Student's t, beyond which a family's mean is not put down to the scatter of its magnets."""
_SAME_TUNE = 0.005
"""A correction leaves less, unless coupling splits the tunes."""
_SAME_CHROMATICITY = 0.1
"""About what a machine can be set to."""
_OTHER_TUNE = 0.05
"""Our own correction counts as failed beyond this."""
_ROUNDING = 1e-5
"""A smaller difference of an attribute is not named as a cause."""
_DELTA_STEP = 1e-5
"""To each side, for the chromaticity."""
_MOST_CAUSES = 3
"""In one message."""
_TUNES, _CHROMATICITY = slice(0, 2), slice(2, 4)
"""Their places in a `working_point`."""
_TERMS = {1: "gradient", 2: "sextupole strength", 3: "octupole strength"}
_PLACEMENT = ("T1", "T2", "R1", "R2", "KickAngle")
_MODEL = (
    "PassMethod", "EntranceAngle", "ExitAngle", "FullGap", "FringeInt1", "FringeInt2", "H1", "H2",
    "FringeQuadEntrance", "FringeQuadExit", "NumIntSteps",
)  # fmt: skip


@dataclass(frozen=True)
class _Family:
    """One term of the magnets that are alike in the ideal ring."""

    name: str
    order: int
    design: float
    scale: float
    """What a difference is a share of."""
    places: list[int]
    """In the file."""
    values: Array

    @property
    def shift(self) -> float:
        """What the magnets differ by together, or 0 if their scatter explains the mean."""
        count, mean = len(self.values), float(self.values.mean() - self.design)
        if count < 2:
            return 0.0
        return mean if abs(mean) > stdtrit(count - 1, _CONFIDENCE) * self.values.std(ddof=1) / count**0.5 else 0.0

    @property
    def term(self) -> str:
        return f"the {_TERMS.get(self.order, f'b{self.order + 1}')} of {self.name!r}"

    def __str__(self) -> str:
        return f"{self.term} is {self.values.mean():.6g} on average, not {self.design:.6g}"


class Likeness:
    """Of a file as it was read. A difference is refused with `InputError`, or joins the file's remarks."""

    def __init__(self, machine: Machine, given: GivenRing) -> None:
        self._machine, self._given = machine, given
        self._families = sorted(_families(machine, given), key=lambda family: -abs(family.shift) / family.scale)
        for family in self._families:
            if abs(family.values.mean() - family.design) > SAME_STRENGTH * family.scale:
                raise given.refusal(str(family))
            farthest = max(family.values, key=lambda value: abs(value - family.design))
            if family.order > 1 and abs(farthest - family.design) > _SAME_MAGNET * family.scale:
                raise given.refusal(f"{family.term} is {farthest:.6g} in one magnet, not {family.design:.6g}")
            if abs(family.shift) > _NOTED_STRENGTH * family.scale:
                given.remark("strength", f"{family}. That counts as an error, whatever the family is set to.")

    def check_optics(self, found: Array, ideal: Array) -> None:
        """Compare the file's `working_point` with that of the ideal ring."""
        error, given = found - ideal, self._given
        is_off = np.abs(error) > np.repeat([_SAME_TUNE, _SAME_CHROMATICITY], 2)
        if not is_off.any():
            return
        tunes = "its tunes are {:.4f} / {:.4f}, not {:.4f} / {:.4f}".format(*found[_TUNES], *ideal[_TUNES])
        chromaticity = "its chromaticity is {:.2f} / {:.2f}, not {:.2f} / {:.2f}".format(
            *found[_CHROMATICITY], *ideal[_CHROMATICITY]
        )
        with suppress(OpticsError):
            lasting = working_point(Probe(self._without_errors(), self._machine.energy)) - ideal
            is_no_error = is_off & (lasting * error > error**2 / 2)  # half of it or more stays without the errors
            if is_no_error.any():
                difference = tunes if is_no_error[_TUNES].any() else chromaticity
                causes = "; ".join(islice(self._causes(), _MOST_CAUSES)) or "its elements differ"
                raise given.refusal(f"{difference}, and not by random errors ({causes})")
        correction = self._machine.settings.correction
        if np.abs(error[_TUNES]).max() > _OTHER_TUNE and correction.is_complete:
            cure = "Correct its tunes, or set errors.correction.optics = false if they are meant to stay"
            raise given.refusal(tunes, cure)
        for kind, words, part in ("tunes", tunes, _TUNES), ("chromaticity", chromaticity, _CHROMATICITY):
            if is_off[part].any():
                given.remark(kind, f"by its errors {words}. Results name the ideal ring's.")

    def _without_errors(self) -> list[at.Element]:
        """The file's elements in their ideal places, with the ideal fields and what whole families differ by."""
        elements = [clone(element) for element in self._given.elements]
        for element in elements:
            if hasattr(element, "KickAngle"):
                element.KickAngle = np.zeros(2)
            if hasattr(element, "MaxOrder"):
                terms = field_of(element).real.astype(complex)
                terms[0] = 0
                set_field(element, terms)
            for key in ("T1", "T2", "R1", "R2"):
                vars(element).pop(key, None)
        for position, place in self._given.partners.items():
            ideal = self._machine.elements[position]
            vars(elements[place]).update({key: vars(ideal)[key] for key in _PLACEMENT if key in vars(ideal)})
            if hasattr(ideal, "MaxOrder") and hasattr(elements[place], "MaxOrder"):
                set_field(elements[place], field_of(ideal))
        for family in self._families:
            value = family.design + family.shift
            for place in family.places:
                set_multipole(elements[place], family.order, value)
        return elements

    def _causes(self) -> Iterator[str]:
        """What differs and is no random error, the likeliest first."""
        given = self._given
        yield from (str(family) for family in self._families if abs(family.shift) > _ROUNDING * family.scale)
        for key in _MODEL:
            for position, place in given.partners.items():
                ideal = self._machine.elements[position]
                ours, theirs = getattr(ideal, key, 0), getattr(given.elements[place], key, 0)
                if ours != theirs if isinstance(ours, str) else abs(ours - theirs) > _ROUNDING:
                    yield f"{key} of {ideal.FamName!r} is {theirs}, not {ours}"
                    break
        for element, origin in zip(given.elements, given.origin, strict=True):
            if origin == ADDED and (multipole(element, 1) or multipole(element, 2)):
                yield f"{element.FamName!r} is not in that lattice"


def working_point(probe: Probe) -> Array:
    """The tunes and the chromaticity, each in x and y. Raises `OpticsError` without a stable orbit."""
    centre = probe.tracker.optics()
    below, above = (probe.tracker.optics(sign * _DELTA_STEP, guess=centre.orbit).tunes for sign in (-1, 1))
    return np.concatenate([centre.tunes, (above - below) / (2 * _DELTA_STEP)])


def _families(machine: Machine, given: GivenRing) -> Iterator[_Family]:
    """The main field of every magnet, and whatever the problem varies."""
    problem = machine.problem
    varied, bounds = defaultdict(set), defaultdict[int, float](float)
    for index, order in problem.multipoles(machine.strengths):
        varied[index].add(order)
    for family, size in zip(problem.families, problem.scales, strict=True):
        bounds[family.order] = max(bounds[family.order], size)

    alike = defaultdict(list)
    for position, number in machine.magnet_at.items():
        ideal = machine.elements[position]
        for order in {machine.magnets[number].order or 1} | varied[machine.origin[position]]:
            alike[order, ideal.FamName, multipole(ideal, order), ideal.Length or 1.0].append(given.places[position])
    strongest: dict[int, float] = defaultdict(float)
    for order, _, design, length in alike:
        strongest[order] = max(strongest[order], abs(design * length))
    for (order, name, design, length), places in alike.items():
        scale = max(abs(design), _WEAK * (strongest[order] / abs(length) or bounds[order]))
        values = np.array([multipole(given.elements[place], order) for place in places])
        if scale:
            yield _Family(name, order, design, scale, places, values)
