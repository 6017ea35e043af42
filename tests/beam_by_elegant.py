"""The stored beam and its lifetime by elegant and the programs that come with it."""

import shutil
import subprocess
from math import asin, pi
from pathlib import Path

import numpy as np
import pysdds
from scipy.constants import c as LIGHT

from by_elegant import run


def twiss(folder, name, energy, *, divisions=4):
    """Writes ring.twi for the line RING of that file. The programs take the optics only at the ends of elements."""
    commands = f"""&divide_elements name=*, exclude=*RF*, divisions={divisions} &end\n""" if divisions else ""
    commands += "SETUP\n&twiss_output filename=ring.twi, radiation_integrals=1 &end\n"
    run(folder, name, commands, energy=energy)
    return _parameters(folder / "ring.twi")


def intrabeam(folder, beam, circumference, *, length=None, natural=None):
    """Emittance, spread and length, from elegant's own natural ones, with the vertical emittance held.

    It divides the natural emittance by 1 + εy / εx, unless that is made up for in `natural`.
    """
    rf = f"-length={1e3 * length}" if length else f"-RF=Voltage={beam.rf_voltage / 1e6},harmonic={beam.harmonic_number}"
    charge = f"-charge={1e9 * beam.current * circumference / LIGHT}"
    sizes = f"-emityInput={beam.emittance_y}", "-fixEmity=1", *([f"-emit0={natural}"] if natural else [])
    _program(folder, "ibsEmittance", "ring.twi", "ibs.sdds", charge, rf, *sizes)
    found = _parameters(folder / "ibs.sdds")
    return found["emitx"], found["sigmaDelta"], found["sigmaz"]


def haissinski(folder, beam, impedance, points=600):
    """The rms length in m, and ∫ λ² dz in 1/m, with the natural spread and the RF of `beam`."""
    main, *others = beam.well.waves
    # Its phases are π less ours, and it counts the main one from where that wave alone would hold the beam.
    offset = pi - main.phase - asin(beam.energy_loss / main.voltage)
    rf = [f"-RF=Voltage={main.voltage},harmonic={beam.harmonic_number},phase={offset}"]
    rf += [f"-harmonicCavity=Voltage={w.voltage},harmonicFactor={w.harmonic},phase={pi - w.phase}" for w in others]
    step = 16 * beam.bunch_length / LIGHT / points
    steps = f"deltaTime={step},points={points},iterations=20000,fraction=0.01"
    options = f"-model=Zn={impedance},R=0", f"-bunchCurrent={beam.current}", "-steps=8", "-outputLastStepOnly"
    _program(
        folder, "haissinski", "ring.twi", "h.sdds", *rf, *options, f"-integrationParameters={steps},tolerance=1e-5"
    )
    table = pysdds.read(folder / "h.sdds")
    z, density = LIGHT * table.col("Time").data[-1], table.col("Density").data[-1]
    density = density / np.trapezoid(density, z)
    return np.sqrt(np.cov(z, aweights=density, ddof=0)), np.trapezoid(density**2, z)


def touschek(folder, name, beam, circumference, energy, *, turns, period, length):
    """Hours for a Gaussian of this `length`, and the momentum aperture at the markers KICK of the first `period`."""
    step = min(0.004, beam.rf_acceptance / 12)
    commands = f"""SETUP
&alter_elements name=*, type=CSBEND, item=SYNCH_RAD, value=1 &end
&alter_elements name=*, type=KQUAD, item=SYNCH_RAD, value=1 &end
&run_control n_passes={turns} &end
&momentum_aperture output=ring.mmap, y_initial=1e-6, include_name_pattern=KICK*, s_end={period + 1e-6}, fiducialize=1,
  delta_negative_start={-4 * step}, delta_positive_start={4 * step}, delta_step_size={step},
  delta_negative_limit=-0.15, delta_positive_limit=0.15, splits=2, split_step_divisor=3, steps_back=1, verbosity=0 &end
"""
    run(folder, name, commands, energy=energy, timeout=None)
    charge = f"-charge={1e9 * beam.current * circumference / LIGHT}"
    sizes = f"-emitInput={beam.emittance_x}", f"-emityInput={beam.emittance_y}", f"-length={1e3 * length}"
    # It would carry the last aperture on around the ring, so it gets the optics of the period alone.
    _program(folder, "sddsprocess", "ring.twi", "period.twi", f"-filter=column,s,-1,{period + 1e-6}")
    files = "life.sdds", "-twiss=period.twi", "-aperture=ring.mmap", "-ignoreMismatch"
    _program(folder, "touschekLifetime", *files, charge, *sizes)
    table = pysdds.read(folder / "ring.mmap")
    s, *sides = (table.col(key).data[0] for key in ("s", "deltaNegative", "deltaPositive"))
    return _parameters(folder / "life.sdds")["tLifetime"], s, np.column_stack(sides)


def _program(folder, name, *arguments):
    program = Path(shutil.which("elegant")).resolve().with_name(name)
    done = subprocess.run(
        [program, *arguments], cwd=folder, capture_output=True, timeout=600, env={"RPN_DEFNS": "defns.rpn"}
    )
    assert not done.returncode, (done.stdout + done.stderr).decode(errors="replace")[-500:]


def _parameters(path):
    return {parameter.name: parameter.data[-1] for parameter in pysdds.read(path).parameters}
