"""The `[errors]` table: misalignments, their correction and gradient errors. The defaults are the paper's Table IV."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from variator.problem.table import Positive, Table


def _small(sigma: float) -> float:
    if sigma > 0.01:
        raise ValueError("must be at most 0.01; write 50 µm or 50 µrad as 50e-6, and 0.1 % as 0.001")
    return sigma


Sigma = Annotated[float, Field(ge=0), AfterValidator(_small)]
"""Of the Gaussian before its cutoff."""
Names = str | Annotated[list[str], Field(min_length=1, max_length=1000)]
Cutoff = Annotated[float, Field(ge=1e-9, le=1)]


class MagnetErrors(Table):
    """Offsets in m and the tilt in rad, relative to the girder or, without one, to the lab."""

    x: Sigma = 20e-6
    y: Sigma = 20e-6
    tilt: Sigma = 50e-6
    on_girder: bool = True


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


class GirderSettings(Table):
    x: Sigma = 50e-6
    y: Sigma = 50e-6
    tilt: Sigma = 50e-6
    start: Names | None = None
    end: Names | None = None
    max_gap: Positive = 1.0
    """In m. This and `max_length` shape the girders of a lattice that marks none."""
    max_length: Positive = 6.0

    @model_validator(mode="after")
    def _end_has_start(self) -> Self:
        if self.end is not None and self.start is None:
            raise ValueError("end needs start; add the name of the element that begins each girder")
        return self


class CorrectionSettings(Table):
    orbit: bool = True
    optics: bool = True
    monitors: Names | None = None
    correctors_x: Names | None = None
    correctors_y: Names | None = None
    quadrupoles: Names | None = None
    orbit_cutoff: Cutoff = 1e-3
    """Singular values below this share of the largest are left out."""
    optics_cutoff: Cutoff = 1e-3


class ErrorSettings(Table):
    seed: int = Field(1, ge=0)
    scale: float = Field(1.0, ge=0, le=100)
    """Multiplies every error."""
    cutoff: float = Field(2.0, ge=0.5)
    """In σ."""
    rays: int = Field(11, ge=3, le=361)
    momentum_points: int | None = Field(None, ge=2, le=10_000)
    """Where the momentum aperture is tracked, around the whole ring."""
    slice_gap: float = Field(0.0, ge=0, le=10)
    """In m. Magnets of one class that are no farther apart are slices of one body."""
    gradients: list[Sigma] = Field([0.0005, 0.001, 0.0015, 0.002], max_length=10)
    quadrupole: MagnetErrors = MagnetErrors()
    sextupole: MagnetErrors = MagnetErrors()
    octupole: OctupoleErrors = OctupoleErrors()
    bend: MagnetErrors = MagnetErrors()
    lgb: LgbErrors = LgbErrors()
    magnet: list[NamedErrors] | None = Field(None, max_length=1000)
    girder: GirderSettings = GirderSettings()
    correction: CorrectionSettings = CorrectionSettings()
