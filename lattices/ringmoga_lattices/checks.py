"""The checks and repairs that every lattice gets, whatever it was read from."""

from dataclasses import replace
from functools import cache
from math import degrees, fsum, tau
from pathlib import Path

import at
import numpy as np
from at.constants import clight

from ringmoga_lattices.elements import bends, kick_maps, rolls, wigglers
from ringmoga_lattices.elements.placement import is_empty_space
from ringmoga_lattices.elements.steps import MAX_STEPS
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.optics.path_length import notice_frequency
from ringmoga_lattices.phasing import settle_phases
from ringmoga_lattices.ring import OWN_BENDS, Ring
from ringmoga_lattices.tapering import untaper

MAX_ELEMENTS = 200_000
MIN_ENERGY = 1e6
"""In eV. A smaller number was meant in MeV or GeV."""
MAX_ENERGY = 1e14
"""In eV, far above that of any ring."""
MAX_HARMONIC = 10_000_000
SWITCHED_OFF = "Radiation and collective effects are switched off, since the search tracks at fixed momentum"
_HUGE = 1e100
"""Above this, sums and products of an element's values overflow."""
_STRAIGHT = 1e-4
"""A line whose bends sum to less, in rad, is a ring of matrices or a straight model."""
CLOSURE = 3e-3
"""The share of a turn by which the bends may miss 360 degrees: files round their angles."""
_FOLLOWING_A_CLOCK = {"at": "pyAT", "elegant": "elegant"}
"""The codes in which the RF frequency sets the momentum. In the others a cavity follows the reference particle."""
_LEFT_OUT = {
    "CrabCavityPass": "Crab cavities are not modelled, and count as drifts",
    "BeamLoadingCavityPass": "Beam loading is left out, so these cavities have only the voltage that is set",
}
_SINGLE_NUMBERS = ("FieldScaling", "Voltage", "Frequency", "TimeLag", "PhaseLag")


def checked(
    ring: Ring, *, energy: float | None = None, periodicity: int | None = None, bend_model: str | None = None
) -> Ring:
    """A copy of `ring` with the guarantees that `Ring` states. A second pass changes nothing."""
    where = str(ring.files[0]) if ring.files else "the lattice"
    given, notices = ring.lattice, Notices()
    if not 0 < len(given) <= MAX_ELEMENTS:
        raise InputError(f"{where}: {len(given)} elements. A ring needs between 1 and {MAX_ELEMENTS}.")
    if energy is not None and abs(energy - given.energy) > 1e-6 * energy:
        notices.add(f"The energy is {energy / 1e9:g} GeV as asked, not the lattice's {given.energy / 1e9:g} GeV")
    energy = float(given.energy if energy is None else energy)
    if not MIN_ENERGY <= energy <= MAX_ENERGY:
        raise InputError(f"{where}: its energy, {energy:g} eV, cannot be right. Give the energy in eV (--energy 3e9).")

    elements = [element.deepcopy() for element in given]
    radiated = False
    for index, element in enumerate(elements):
        radiated |= _switch_off(element, energy, notices)
        _drop_unused_terms(element, notices)
        if fault := _fault(element, from_file=bool(ring.files)):
            raise InputError(f"{where}: element {index} ({element.FamName}) {fault}.")
        kick_maps.at_energy(element, float(given.energy), energy)
        kick_maps.notice_lopsided(element, notices)
        if ring.format == "at":
            wigglers.notice_without_radiation(element, notices)
        if rolls.is_normal_by_roll(element):
            notices.add("Skew magnets that a roll makes normal count as upright ones of that field", element.FamName)
            setattr(element, rolls.OWN_ROLL, rolls.roll(element))
            rolls.unroll(element)
        if ring.format == "at" and bend_model is None and bends.skipped_terms(element).any():
            notices.add(f"{bends.CURVED} ignores skew terms, as in pyAT", element.FamName)
            bends.clear_skipped_terms(element)
    untaper(elements, float(given.energy), notices, radiated=radiated)
    source = ring.source
    if bend_model:
        source = {OWN_BENDS: bends.model_of(elements)} | source
        for element in elements:
            bends.set_model(element, bend_model, notices)
    elements = [part for element in elements for part in _with_skew_kicks(element, notices)]

    periods = _periodicity(elements, int(given.periodicity), periodicity, where, notices)
    lattice = at.Lattice(
        elements,
        iterator=at.lattice.elem_generator,
        name=str(given.name),
        energy=energy,
        periodicity=periods,
        particle=given.particle,
        beam_current=float(given.beam_current),
        harmonic_number=_harmonic_number(given, periods, where),
    )
    if ring.format != "at":
        settle_phases(lattice)
    if ring.format in _FOLLOWING_A_CLOCK:
        notice_frequency(lattice, _FOLLOWING_A_CLOCK[ring.format], notices)
    lines = (*dict.fromkeys(ring.notices + notices.lines()),)
    return replace(ring, lattice=lattice, notices=lines, source=source)


def _with_skew_kicks(element: at.Element, notices: Notices) -> list[at.Element]:
    parts = bends.with_skew_kicks(element)
    if len(parts) > 1:
        notices.add("Curved bends with skew terms are cut, with those terms as thin kicks between", element.FamName)
    return parts


def _switch_off(element: at.Element, energy: float, notices: Notices) -> bool:
    """Make an element 4D, whether or not its class knows about its pass method. Tells whether it radiated."""
    before = element.PassMethod
    idle = "DriftPass" if element.Length else "IdentityPass"
    if before.endswith("CavityPass"):
        element.PassMethod = idle
    elif element.longt_motion:
        element.set_longt_motion(False, new_pass="auto")
    elif before.endswith(("RadPass", "QuantPass")):
        element.PassMethod = before.removesuffix("RadPass").removesuffix("QuantPass") + "Pass"
    radiated = bool(element.PassMethod != before and not before.endswith("CavityPass"))
    if radiated:
        notices.add(SWITCHED_OFF)
    if before in _LEFT_OUT:
        notices.add(_LEFT_OUT[before], element.FamName)
    if element.PassMethod == "IdentityPass" and element.Length:
        notices.add("IdentityPass ignores an element's length, as in pyAT", element.FamName)
    if isinstance(element, at.RFCavity):
        element.Energy = energy
    else:
        vars(element).pop("Energy", None)
    return radiated


def _drop_unused_terms(element: at.Element, notices: Notices) -> None:
    """Clear the terms that pyAT skips, so that nothing downstream brings them to life."""
    if isinstance(element, at.ThinMultipole):
        size = max(len(element.PolynomA), len(element.PolynomB), getattr(element, "DefaultOrder", 0) + 1)
        for key in ("PolynomA", "PolynomB"):
            terms = np.zeros(size)
            terms[: len(getattr(element, key))] = getattr(element, key)
            if terms[element.MaxOrder + 1 :].any() and "Linear" not in element.PassMethod:
                notices.add("Multipole terms above MaxOrder are ignored, as in pyAT", element.FamName)
                terms[element.MaxOrder + 1 :] = 0.0
            vars(element)[key] = terms
        if is_empty_space(element) and element.PolynomB.any():
            notices.add(f"Magnets with {element.PassMethod} give no kick, as in pyAT", element.FamName)
        if "Linear" in element.PassMethod and element.PolynomB[2:].any():
            notices.add(f"{element.PassMethod} ignores sextupole and higher terms, as in pyAT", element.FamName)


@cache
def pass_methods() -> frozenset[str]:
    return frozenset(path.name.split(".")[0] for path in Path(at.integrators.__path__[0]).glob("*Pass.*"))


def _fault(element: at.Element, *, from_file: bool) -> str | None:
    method = element.PassMethod
    # pyAT would import any Python module that a file names as a pass method.
    if from_file and method not in pass_methods():
        return f"has the pass method {method!r}, which pyAT lacks. Give it a standard one"
    for key in ("Length", "BendingAngle", "EntranceAngle", "ExitAngle", "PolynomA", "PolynomB", "KickAngle", "M66"):
        if key in vars(element) and not (np.abs(getattr(element, key)) < _HUGE).all():
            return f"has a {key} that is not a finite number, or is far too large. Correct it"
    for key in sorted(vars(element).keys() & _SINGLE_NUMBERS):
        value = np.asarray(vars(element)[key])
        if not (value.size == 1 and value.dtype.kind in "iuf" and abs(value.item()) < _HUGE):
            return f"has a {key} that is not one finite number. Correct it"
    if "Symplectic4" in method:
        if not 1 <= getattr(element, "NumIntSteps", 0) <= MAX_STEPS:
            return f"needs a NumIntSteps between 1 and {MAX_STEPS}. Correct it"
        if method.startswith("Bnd") and element.Length == 0:
            return "is a bend of zero length, which pyAT cannot track. Give it a length"
    return kick_maps.fault(element) or wigglers.fault(element)


def _periodicity(elements: list[at.Element], stated: int, asked: int | None, where: str, notices: Notices) -> int:
    angle = abs(rolls.horizontal_angle(elements))
    stated = asked or max(stated, 1)
    if angle < _STRAIGHT:
        return stated
    fitting = max(round(tau / angle), 1)
    total = f"bends sum to {degrees(angle):.6g}°"
    if abs(stated * angle / tau - 1) <= CLOSURE:
        return stated
    if abs(fitting * angle / tau - 1) > CLOSURE:
        share = "the whole ring" if stated == 1 else f"one of {stated} periods"
        notices.add(
            f"The ring does not close: its {total}, and no whole number of periods makes 360°. "
            f"The line is taken as {share}; check that it is the right one"
        )
        return stated
    if asked:
        raise InputError(f"{where}: the {total}, so the periodicity is {fitting}, not {asked}. Leave it out.")
    notices.add(f"The {total}, so the periodicity is set to {fitting}")
    return fitting


def _harmonic_number(given: at.Lattice, periods: int, where: str) -> int:
    """Of the whole ring, from the main cavity's frequency; 0 if unknown."""
    frequencies = [e.Frequency for e in given if isinstance(e, at.RFCavity) and e.Frequency > 0]
    if frequencies:
        number = min(frequencies) * periods * fsum(e.Length for e in given) / (given.beta * clight)
    else:
        number = getattr(given, "cell_harmnumber", 0) * periods
    if not 0 <= number <= MAX_HARMONIC:
        raise InputError(f"{where}: a harmonic number of {number:g} cannot be right. Check the cavity's frequency.")
    return round(number)
