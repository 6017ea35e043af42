"""The `[errors]` table: the errors of a built ring, and their correction. The defaults are the paper's Table IV."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from variator.problem import error_needs as needs
from variator.problem.marks import Affects
from variator.problem.table import Positive, Table

HIGHEST_MULTIPOLE = 30
_MULTIPOLE = re.compile(r"[ab]([1-9][0-9]?)")


def _small(sigma: float) -> float:
    if sigma > 0.01:
        raise ValueError("must be at most 0.01; write 50 µm or 50 µrad as 50e-6, and 0.1 % as 0.001")
    return sigma


def _multipoles(table: dict[str, float]) -> dict[str, float]:
    for name, value in table.items():
        term = _MULTIPOLE.fullmatch(name)
        if term is None or int(term[1]) > HIGHEST_MULTIPOLE:
            raise ValueError(
                f"{name!r} is no multipole; write b1 to b{HIGHEST_MULTIPOLE} for normal terms (b3 is a sextupole) "
                f"and a1 to a{HIGHEST_MULTIPOLE} for skew ones"
            )
        if abs(value) > 0.1:
            raise ValueError(f"{name} is a share of the main field, at most 0.1; write 2 units as 2e-4")
    return table


def _radius(radius: float) -> float:
    if not 1e-3 <= radius <= 0.5:
        raise ValueError("must be in m, from 0.001 to 0.5; write 10 mm as 0.01")
    return radius


Sigma = Annotated[float, Field(ge=0), AfterValidator(_small)]
"""Of the Gaussian before its cutoff."""
Names = str | Annotated[list[str], Field(min_length=1, max_length=1000)]
Cutoff = Annotated[float, Field(ge=1e-9, le=1)]
Radius = Annotated[float, AfterValidator(_radius)]
Multipoles = Annotated[dict[str, float], AfterValidator(_multipoles)]
"""By name, as shares of the main field at the reference radius."""
RandomMultipoles = Annotated[dict[str, Annotated[float, Field(ge=0)]], AfterValidator(_multipoles)]


class MagnetErrors(Table):
    """Offsets in m and the tilt in rad, relative to the girder or, without one, to the lab."""

    x: Sigma = 20e-6
    y: Sigma = 20e-6
    tilt: Sigma = 50e-6
    on_girder: bool = True
    strength: Sigma = 0.0
    """Relative."""
    radius: Annotated[Radius | None, needs.MULTIPOLES] = None
    systematic: Multipoles | None = None
    random: RandomMultipoles | None = None

    @model_validator(mode="after")
    def _multipoles_have_radius(self) -> Self:
        if (self.systematic or self.random) and self.radius is None:
            raise ValueError("multipoles need their reference radius; add it in m, as radius = 0.01")
        return self


class OctupoleErrors(MagnetErrors):
    """Table IV gives them no errors of their own."""

    x: Sigma = 0.0
    y: Sigma = 0.0
    tilt: Sigma = 0.0


class LgbErrors(MagnetErrors):
    on_girder: bool = False


class NamedErrors(Table):
    """For the magnets that `match`. What is left out stays as their class has it."""

    match: Names
    x: Sigma | None = None
    y: Sigma | None = None
    tilt: Sigma | None = None
    on_girder: bool | None = None
    strength: Sigma | None = None
    radius: Annotated[Radius | None, needs.MULTIPOLES] = None
    systematic: Multipoles | None = None
    random: RandomMultipoles | None = None


class MonitorErrors(Table):
    """Offsets in m and the roll in rad, relative to the girder or, without one, to the lab."""

    x: Sigma = 0.0
    y: Sigma = 0.0
    tilt: Sigma = 0.0
    gain: float = Field(0.0, ge=0, le=0.2)
    """Relative, drawn for each plane."""
    on_girder: bool = False


class GirderSettings(Table):
    x: Sigma = 50e-6
    y: Sigma = 50e-6
    tilt: Sigma = 50e-6
    pitch: Sigma = 0.0
    yaw: Sigma = 0.0
    start: Names | None = None
    end: Names | None = None
    max_gap: Annotated[Positive, needs.NO_GIRDER_NAMES, needs.NO_GIRDER_MARKERS] = 1.0
    """In m. This and `max_length` shape the girders of a lattice that marks none."""
    max_length: Annotated[Positive, needs.NO_GIRDER_NAMES, needs.NO_GIRDER_MARKERS] = 6.0

    @model_validator(mode="after")
    def _end_has_start(self) -> Self:
        if self.end is not None and self.start is None:
            raise ValueError("end needs start; add the name of the element that begins each girder")
        return self


class CorrectionSettings(Table):
    orbit: bool = True
    optics: bool = True
    coupling: bool = False
    monitors: Names | None = None
    correctors_x: Annotated[Names | None, needs.ORBIT, needs.OWN_SEEDS] = None
    correctors_y: Annotated[Names | None, needs.ORBIT, needs.OWN_SEEDS] = None
    quadrupoles: Annotated[Names | None, needs.OPTICS] = None
    skews: Annotated[Names | None, needs.COUPLING] = None
    orbit_cutoff: Annotated[Cutoff, needs.ORBIT, needs.OWN_SEEDS] = 1e-3
    """Singular values below this share of the largest are left out."""
    optics_cutoff: Annotated[Cutoff, needs.OPTICS] = 1e-3
    coupling_cutoff: Annotated[Cutoff, needs.COUPLING] = 1e-3
    max_kick: Annotated[float | None, needs.ORBIT, needs.OWN_SEEDS] = Field(None, gt=0, le=0.1)
    """In rad."""
    max_trim: Annotated[float | None, needs.OPTICS] = Field(None, gt=0, le=1)
    """As a share of the magnet's own gradient."""
    max_skew: Annotated[Positive | None, needs.COUPLING] = None
    """The integrated skew gradient, in 1/m."""

    @property
    def is_complete(self) -> bool:
        """Whether nothing keeps it from restoring the orbit and the tunes."""
        return self.orbit and self.optics and self.max_trim is None


class ErrorSettings(Table):
    lattices: Annotated[Names | None, Affects.READING] = None
    """Files or patterns: corrected seeds made elsewhere, which stand in place of ours."""
    seed: Annotated[int, needs.OWN_SEEDS, needs.SCALED] = Field(1, ge=0)
    scale: Annotated[float, needs.OWN_SEEDS] = Field(1.0, ge=0, le=100)
    """Multiplies every error."""
    cutoff: Annotated[float, needs.OWN_SEEDS, needs.SCALED] = Field(2.0, ge=0.5)
    """In σ."""
    rays: int = Field(11, ge=3, le=361)
    """Of the area that every page gives."""
    quick: bool = False
    """Whether that area is tracked with fewer kicks a magnet, and the lifetime with fewer scattered particles."""
    momentum_points: int | None = Field(None, ge=2, le=10_000)
    """The places around the whole ring at which the momentum aperture is drawn."""
    slice_gap: float = Field(0.0, ge=0, le=10)
    """In m. Magnets of one class that are no farther apart are slices of one body."""
    gradients: list[Sigma] = Field([0.0005, 0.001, 0.0015, 0.002], max_length=10)
    ranking_seeds: Annotated[int, needs.OWN_SEEDS] = Field(5, ge=0, le=1000)
    """For each kind of error alone, and for each common scale."""
    quadrupole: Annotated[MagnetErrors, needs.OWN_SEEDS, needs.SCALED, needs.SUCH_MAGNETS] = MagnetErrors()
    sextupole: Annotated[MagnetErrors, needs.OWN_SEEDS, needs.SCALED, needs.SUCH_MAGNETS] = MagnetErrors()
    octupole: Annotated[OctupoleErrors, needs.OWN_SEEDS, needs.SCALED, needs.SUCH_MAGNETS] = OctupoleErrors()
    bend: Annotated[MagnetErrors, needs.OWN_SEEDS, needs.SCALED, needs.SUCH_MAGNETS] = MagnetErrors()
    lgb: Annotated[LgbErrors, needs.OWN_SEEDS, needs.SCALED, needs.SUCH_MAGNETS] = LgbErrors()
    magnet: Annotated[list[NamedErrors] | None, needs.OWN_SEEDS, needs.SCALED] = Field(None, max_length=1000)
    girder: Annotated[GirderSettings, needs.OWN_SEEDS, needs.SCALED, needs.GIRDERS] = GirderSettings()
    monitor: Annotated[MonitorErrors, needs.OWN_SEEDS, needs.SCALED] = MonitorErrors()
    correction: CorrectionSettings = CorrectionSettings()
