"""The `[beam]` table: what the lifetime needs beyond the lattice."""

import re
from math import tau
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from variator.problem.table import Table

# The upper limits lie far above any light source's values, and catch mA, pm, mm and per cent written for SI units.
Emittance = Annotated[float, Field(gt=0, le=1e-4)]
HIGHEST_BUCKET = 0.3

ATOMIC_NUMBERS = {"H": 1, "He": 2, "C": 6, "N": 7, "O": 8, "F": 9, "Ne": 10, "Cl": 17, "Ar": 18, "Kr": 36, "Xe": 54}
_ATOM = r"([A-Z][a-z]?)([1-9])?"
"""A count has one digit, so that H20 is not taken for water."""
_USUAL_GAS = {"CO": 1.0}
"""Pressures are mostly quoted as those of the CO or N2 that would scatter as much."""


def atoms_of(molecule: str) -> list[int]:
    """The atomic number of each atom in a formula such as "CO2"."""
    atoms = re.findall(_ATOM, molecule)
    if not (re.fullmatch(f"(?:{_ATOM}){{1,8}}", molecule) and all(symbol in ATOMIC_NUMBERS for symbol, _ in atoms)):
        raise ValueError(
            f"{molecule[:40]!r} is no formula like H2, CO or CH4. Write it from {', '.join(ATOMIC_NUMBERS)}, "
            "with these capitals"
        )
    return [ATOMIC_NUMBERS[symbol] for symbol, count in atoms for _ in range(int(count or 1))]


def _composition(shares: dict[str, float]) -> dict[str, float]:
    for molecule in shares:
        atoms_of(molecule)
    if abs(sum(shares.values()) - 1) > 0.011 or min(shares.values()) < 0:
        raise ValueError("the shares of the pressure must add up to 1, as in { H2 = 0.8, CO = 0.2 }")
    return shares


class HarmonicCavity(Table):
    harmonic: int = Field(ge=2, le=20)
    """Its frequency over the main one."""
    voltage: float | None = None
    """Of the whole ring, in V. Without it the potential is flat."""
    phase: float | None = None
    """In rad. The bunch gains voltage × sin(phase), and at 0 it is lengthened."""

    @model_validator(mode="after")
    def _in_their_units(self) -> Self:
        if self.voltage is not None and not 1e3 <= self.voltage <= 1e12:
            raise ValueError("the voltage is in V, so write 0.45 MV as 4.5e5")
        if abs(self.phase or 0.0) > tau:
            raise ValueError("the phase is in rad, from −2π to 2π")
        if self.phase is not None and self.voltage is None:
            raise ValueError("a phase needs a voltage; give both, or neither for the flat potential")
        return self


def _as_table(value: object) -> object:
    """The table is checked here, so that a fault is reported of it and not of each form that the key may take."""
    if value is None or value is False:
        return value
    if isinstance(value, dict | HarmonicCavity):
        return HarmonicCavity.model_validate(value)
    if isinstance(value, int) and value is not True:
        return HarmonicCavity(harmonic=value)
    raise ValueError("must be the harmonic, such as 3; a table with harmonic, voltage and phase; or false")


class BeamSettings(Table):
    current: float = Field(gt=0, lt=1)
    """Of one bunch, in A."""
    emittance_y: Emittance
    emittance_x: Emittance | None = None
    bunch_length: float | None = Field(None, gt=0, lt=1)
    """Rms, in m."""
    energy_spread: float | None = Field(None, gt=0, le=0.02)
    harmonic_number: int | None = Field(None, ge=1, le=10_000_000)
    rf_acceptance: float | None = Field(None, gt=0, le=HIGHEST_BUCKET)
    """The half-height of the linear bucket, which sets the voltage."""
    rf_voltage: float | None = Field(None, ge=1e3, le=1e12)
    """Of the whole ring, in V."""
    harmonic_cavity: Annotated[HarmonicCavity | Literal[False] | None, BeforeValidator(_as_table)] = None
    """In place of the lattice's own."""
    impedance: float | None = Field(None, ge=0, le=100)
    """The inductive Z/n, in ohms."""
    ibs: bool | None = None
    pressure: float | None = Field(None, gt=0, le=0.01)
    """In Pa, with the beam stored."""
    gas: Annotated[dict[str, float], Field(min_length=1, max_length=20), AfterValidator(_composition)] | None = None
    """Each molecule's share of the pressure."""
    bunches: int | None = Field(None, ge=1, le=10_000_000)
    """How many buckets are filled."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.rf_acceptance is not None and self.rf_voltage is not None:
            raise ValueError("rf_acceptance and rf_voltage set the same thing; keep one of them")
        if self.gas and not self.pressure:
            raise ValueError("gas has no effect without a pressure; add that, in Pa")
        return self

    @property
    def sets_voltage(self) -> bool:
        return bool(self.rf_voltage or self.rf_acceptance)

    @property
    def harmonic_table(self) -> HarmonicCavity | None:
        return self.harmonic_cavity or None

    @property
    def composition(self) -> dict[str, float]:
        return self.gas or _USUAL_GAS
