"""The `[beam]` table: what the Touschek lifetime needs beyond the lattice."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from variator.problem.table import Table

# The upper limits lie far above any light source's values, and catch mA, pm, mm and per cent written for SI units.
Emittance = Annotated[float, Field(gt=0, le=1e-4)]


class BeamSettings(Table):
    current: float = Field(gt=0, lt=1)
    """Of one bunch, in A."""
    emittance_y: Emittance
    emittance_x: Emittance | None = None
    bunch_length: float | None = Field(None, gt=0, lt=1)
    """Rms, in m."""
    energy_spread: float | None = Field(None, gt=0, le=0.02)
    harmonic_number: int | None = Field(None, ge=1, le=10_000_000)
    rf_acceptance: float | None = Field(None, gt=0, le=0.3)
    """The half-height of the linear bucket, which sets the voltage."""
    rf_voltage: float | None = Field(None, ge=1e3, le=1e12)
    """Of the whole ring, in V."""

    @model_validator(mode="after")
    def _one_rf_setting(self) -> Self:
        if self.rf_acceptance is not None and self.rf_voltage is not None:
            raise ValueError("rf_acceptance and rf_voltage set the same thing; keep one of them")
        return self
