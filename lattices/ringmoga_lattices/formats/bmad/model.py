"""Elements as Bmad holds them: a class and attributes."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ringmoga_lattices.errors import Place
from ringmoga_lattices.formats.bmad.vocabulary import BENDS, FIELDS, NO_EFFECT, SHORTHAND

_PAIRS = FIELDS | {"harmon": "rf_frequency", "gradient": "voltage"}
_TWINS = _PAIRS | {second: first for first, second in _PAIRS.items()}
"""Two ways to give one quantity, of which the later counts."""


@dataclass(eq=False)
class Element:
    name: str
    kind: str
    place: Place
    values: dict[str, Any] = field(default_factory=dict)
    rigidity: float | None = None
    """The signed Bρ in T m, known once the element stands in the expanded lattice."""
    lord: "Element | None" = None
    """In a multipass line, the first pass through this element. All passes share its `values`."""
    reflected: bool = False
    """Whether it stands in a reflected line. That mirrors what is superimposed on it, and nothing else."""

    @property
    def magnet(self) -> "Element":
        """The element that settings reach."""
        return self.lord or self

    @property
    def pole_unit(self) -> float:
        """Bρ if its multipoles are written as fields, else 1."""
        master = self.values.get("field_master", any(name in self.values for name in FIELDS.values()))
        return (self.rigidity or 1.0) if master and self.kind != "sad_mult" else 1.0

    def another_pass(self) -> "Element":
        self.lord = self.magnet
        return replace(self)

    def copy(self, **changes: Any) -> "Element":
        return replace(self, values=dict(self.values), **changes)

    def get(self, name: str) -> float:
        value = self.values.get(name, 0.0)
        if isinstance(value, str):
            raise self.place.error(f"{self.name}[{name}] = {value!r:.40} is not a number.")
        return value

    def effective_values(self) -> dict[str, Any]:
        """Those that may matter to 4D tracking."""
        return {name: value for name, value in self.values.items() if name not in NO_EFFECT}

    def strength(self, name: str) -> float:
        """A normalised strength, whether the file gave it so or as a field."""
        return self.get(name) + (self.get(FIELDS[name]) / self.rigidity if self.rigidity else 0.0)

    def put(self, name: str, value: Any) -> None:
        """Set an attribute, and those that follow from it."""
        self.values.pop(_TWINS.get(name, ""), None)
        self.values.update(dict.fromkeys(SHORTHAND.get(name, (name,)), value))
        if name == "num_steps" and self.rigidity:  # Before the expansion, ds_step counts whichever came last.
            self.values.pop("ds_step", None)
        if self.kind in BENDS and self.rigidity and name in ("l", "angle", "g", "rho", "b_field"):
            if name in ("angle", "rho"):
                self.values["g"] = self._curvature(name, value)
                self.values.pop("b_field", None)
            self.values["angle"] = self.strength("g") * self.get("l")

    def placed(self, rigidity: float) -> "Element":
        """A copy for the expanded lattice. There a bend has its arc length, and edges as a sector bend's."""
        element = self.copy(rigidity=rigidity)
        if self.kind in BENDS:
            lengths = any(map(self.get, ("l", "l_arc", "l_chord", "l_rectangle")))
            if lengths and self.get("angle") and any(map(self.get, ("g", "rho", "b_field"))):
                raise self.place.error(f"the bend {self.name!r} has a length, an angle and a field. Give two of them.")
            try:
                element._settle_bend()
            except (ValueError, ZeroDivisionError):
                raise self.place.error(f"the bend {self.name!r} has no length that fits its angle. Set l.") from None
        return element

    def _curvature(self, name: str, value: float) -> float:
        """The g that follows from a new `angle` or `rho`. A radius of zero means a straight magnet."""
        if name == "rho":
            return value and 1 / value
        length = self.get("l")
        return value / length if length else 0.0

    def _settle_bend(self) -> None:
        values, angle, length = self.values, self.get("angle"), self.get("l")
        g = 1 / self.get("rho") if self.get("rho") else self.strength("g")
        chord = self.get("l_rectangle") or self.get("l_chord")
        if self.kind == "rbend":
            chord, length = chord or length, self.get("l_arc")
        share = {"entrance_end": 0.0, "exit_end": 1.0}.get(values.get("fiducial_pt", ""), 0.5)
        if g and angle:
            length = angle / g
        elif chord and not length:
            # With the fiducial point at an end, l_rectangle is measured along the axis at that end.
            parts = 1 if self.get("l_rectangle") and share != 0.5 else 2
            angle = angle or parts * math.asin(g * chord / parts)
            length = chord * angle / (parts * math.sin(angle / parts)) if angle else chord
        angle = angle or g * length
        if self.kind == "rbend":
            values["e1"], values["e2"] = self.get("e1") + share * angle, self.get("e2") + (1 - share) * angle
        for name in ("l_arc", "l_chord", "l_rectangle", "rho", "b_field", "fiducial_pt"):
            values.pop(name, None)
        values.update(l=length, angle=angle, g=angle / length if angle else g)
        values.setdefault("fintx", self.get("fint"))
        values.setdefault("hgapx", self.get("hgap"))


class Slot(NamedTuple):
    """A position in the expanded lattice: an element, or the piece of it that a superposition left."""

    element: Element
    start: float = 0.0
    stop: float = 1.0
    """`start` and `stop` are fractions of the element's length."""
    guests: tuple["Slot", ...] = ()
    """The pieces of other elements that fill the same stretch."""

    @property
    def length(self) -> float:
        return self.element.get("l") * (self.stop - self.start)

    def split(self, share: float) -> tuple["Slot", "Slot"]:
        """The first `share` of the slot, and the rest."""
        middle = self.start + share * (self.stop - self.start)
        halves = [guest.split(share) for guest in self.guests]
        return (
            self._replace(stop=middle, guests=tuple(first for first, _ in halves)),
            self._replace(start=middle, guests=tuple(rest for _, rest in halves)),
        )


def pieces(slots: Iterable[Slot]) -> Iterator[Slot]:
    """The slots, each followed by its guests."""
    for slot in slots:
        yield slot
        yield from slot.guests
