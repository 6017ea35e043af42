"""The energy that a late particle gains in the cavities of elegant, Bmad and Tracy, as read and as written."""

import re
from pathlib import Path

import at
import numpy as np
import pysdds
import pytest
from at.constants import clight, e_mass

import by_elegant
import lattices
from bmad_decks import OPEN, ask_tao, needs_tao
from by_elegant import needs_elegant
from ringmoga_lattices.elements import cavities, make
from ringmoga_lattices.formats.bmad import writer as bmad_writer
from ringmoga_lattices.formats.elegant import writer as elegant_writer
from ringmoga_lattices.notices import Notices

CASES = Path(__file__).parents[1] / "cases"
ENERGY = 2e9
LATE = np.array([0.0, -0.02, 0.02])
"""In m."""


def gains(lattice):
    """In eV."""
    waves = [(e.Voltage, cavities.phase(e), e.Frequency) for e in lattice if isinstance(e, at.RFCavity)]
    return sum(voltage * np.sin(phase - 2 * np.pi * frequency * LATE / clight) for voltage, phase, frequency in waves)


def in_elegant(path):
    momentum = np.sqrt((ENERGY / e_mass) ** 2 - 1)
    units = {"x": "m", "xp": "", "y": "m", "yp": "", "t": "s", "p": "m$be$nc"}
    head = "".join(f'&column name={key}, units="{unit}", type=double &end\n' for key, unit in units.items())
    rows = "".join(f"0 0 0 0 {late / clight} {momentum}\n" for late in LATE)
    (path.parent / "start.sdds").write_text(f"SDDS1\n{head}&data mode=ascii &end\n3\n{rows}", encoding="utf-8")
    commands = "SETUP\n&run_control &end\n&sdds_beam input=start.sdds &end\n&track &end\n"
    by_elegant.run(path.parent, path.name, commands, energy=ENERGY)
    return (pysdds.read(path.parent / "end.sdds").col("p").data[0] - momentum) * e_mass


def in_bmad(path):
    path.write_text(f"{path.read_text(encoding='utf-8')}\n{OPEN}\n", encoding="utf-8")
    commands = [line for late in LATE for line in (f"set particle_start z = {-late}", "pipe ele:orbit end")]
    printed = ask_tao(path, ["set global rf_on = T", *commands])
    return ENERGY * np.array(re.findall(r"^pz;REAL;F;(.*)", printed, re.MULTILINE), dtype=float)


def two_frequencies():
    line = [make.cavity("main", 0.3, 1.5e6, 5e8, ENERGY, 0.2), make.cavity("third", 0.0, 4e5, 1.5e9, ENERGY, -2.9)]
    line.append(at.RFCavity("lagging", 0.0, -2e5, 5e8, 1, ENERGY, TimeLag=0.05, PassMethod="IdentityPass"))
    return at.Lattice(line, energy=ENERGY, periodicity=1, iterator=at.lattice.elem_generator)


@needs_elegant
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("rfca, volt=1.5e6, phase=160", "rfca, l=0.2, volt=4e5, freq=1.5e9, phase=-12"),
        ("modrf, volt=1.5e6, phase=160", "rfcw, l=0.2, cell_length=0.1, volt=-4e5, freq=1.5e9, phase=30"),
        ("rfca, l=0.1, volt=1e6, phase=160, phase_reference=1", "rfca, l=0.4, volt=1e6, phase=20, phase_reference=1"),
        ("rfca, volt=1.5e6, phase=160", "rfca, l=0.2, volt=4e5, freq=1.5e9, t_reference=1e-10"),
        ('ramprf, volt=1.5e6, phase=160, volt_waveform="flat.sdds=t+v"', "drift"),
        ("twla, l=0.5, ez=2e6, frequency=5e8, phase=3.8, alpha=0.4, time_offset=1e-10", "drift"),
    ],
)
def test_cavities_act_as_in_elegant(tmp_path, first, second):
    head = "".join(f"&column name={key}, type=double &end\n" for key in "tv")
    (tmp_path / "flat.sdds").write_text(f"SDDS1\n{head}&data mode=ascii &end\n2\n0 1\n1 1\n", encoding="utf-8")
    path = tmp_path / "a.lte"
    path.write_text(f"a: {first}\nb: {second}\nd: drift, l=0.7\nring: line=(d, a, d, b)\n", encoding="utf-8")
    assert gains(lattices.load(path, energy=ENERGY).lattice) == pytest.approx(in_elegant(path), rel=0, abs=500)


def test_the_only_cavity_may_be_modulated():
    (cavity,) = lattices.load(CASES / "modrf.lte", energy=ENERGY).lattice[at.RFCavity]
    assert (cavity.Voltage, np.degrees(cavities.phase(cavity))) == pytest.approx((1.5e6, 8))


@pytest.mark.parametrize(
    ("definition", "voltage", "notice"),
    [
        ("rfmode, freq=1.5e9, ra=1e6, q=2e4, record=a.sdds", 0, "RFMODE without a generator"),
        ("rfmode, freq=5e8, drive_frequency=5e8, v_setpoint=5e5, n_cavities=3", 1.5e6, "at its setpoints"),
        ('frfmode, filename="modes.sdds"', 0, "FRFMODE states no voltage"),
        ('rftmez0, l=0.3, ez_peak=1e6, inputfile="ez.sdds", zcolumn=z', 0, "RFTMEZ0 states no voltage"),
        ("twla, l=1, ez=1e6, beta_wave=0.5", 0, "slower or faster"),
        ('ramprf, volt=1e6, volt_waveform="a.sdds=t+v"', 1e6, "VOLT_WAVEFORM of RAMPRF is ignored"),
        ("modrf, volt=1e6, phase_reference=1", 1e6, "PHASE_REFERENCE of MODRF is ignored"),
        ("modrf, volt=1e6, ammag=0.1", 1e6, "AMMAG of MODRF is ignored"),
    ],
)
def test_what_is_left_out_of_a_cavity_is_named(tmp_path, definition, voltage, notice):
    (tmp_path / "a.lte").write_text(f"cav: {definition}\nd: drift, l=1\nring: line=(cav, d)\n", encoding="utf-8")
    ring = lattices.load(tmp_path / "a.lte", energy=ENERGY)
    assert getattr(ring.lattice[0], "Voltage", 0) == voltage
    assert any(notice in line and line.endswith(": cav.") for line in ring.notices)


@needs_tao
@pytest.mark.parametrize("more", ["", "bmad_com[absolute_time_tracking] = T"])
def test_cavities_act_as_in_bmad(tmp_path, more):
    text = f"""parameter[e_tot] = {ENERGY}\nparameter[particle] = electron\n{more}
    a: rfcavity, l=0.3, voltage=1.5e6, rf_frequency=5e8, phi0=0.04, phi0_multipass=0.01
    b: rfcavity, voltage=-4e5, rf_frequency=1.5e9, phi0=0.1, phi0_autoscale=0.3\nd: drift, l=0.7
    ring: line=(d, a, d, b)\nuse, ring"""
    (tmp_path / "a.bmad").write_text(text, encoding="utf-8")
    ours = gains(lattices.load(tmp_path / "a.bmad").lattice)
    assert ours == pytest.approx(in_bmad(tmp_path / "a.bmad"), rel=0, abs=100)


@pytest.mark.parametrize(
    ("settings", "harmonic", "voltage"),
    [
        ("", 304, 1.5e6),
        ("rf[rf_frequency] = 1e8", 61, 1.5e6),
        ("expand_lattice\nrf[rf_frequency] = 1e8\nrf[harmon] = 152", 152, 1.5e6),
        ("rf[l] = 0.5\nrf[gradient] = 2e6", 304, 1e6),
        ("rf[l] = 0.5\nrf[gradient] = 2e6\nrf[voltage] = 3e6", 304, 3e6),
    ],
)
def test_the_later_of_bmads_two_settings_counts(tmp_path, settings, harmonic, voltage):
    text = (CASES / "harmon_last.bmad").read_text(encoding="utf-8")
    (tmp_path / "a.bmad").write_text(f"{text}{settings}\n", encoding="utf-8")
    lattice = lattices.load(tmp_path / "a.bmad").lattice
    assert (lattice.harmonic_number, lattice[-1].Voltage) == (harmonic, voltage)


def test_tracys_phase_is_in_degrees(tmp_path):
    text = "define lattice; energy=2; c: cavity, frequency=5e8, voltage=1e6, phi=10; d: drift, l=1; cell: c, d; end;"
    (tmp_path / "a.lat").write_text(text, encoding="utf-8")
    expected = -1e6 * np.sin(2 * np.pi * 5e8 * LATE / clight - np.radians(10))
    assert gains(lattices.load(tmp_path / "a.lat").lattice) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "writer", "track"),
    [
        pytest.param("a.lte", elegant_writer, in_elegant, marks=needs_elegant),
        pytest.param("a.bmad", bmad_writer, in_bmad, marks=needs_tao),
    ],
)
def test_the_phases_are_written(tmp_path, name, writer, track):
    lattice = two_frequencies()
    (tmp_path / name).write_text(writer.lattice_text(lattice, Notices()), encoding="utf-8")
    assert gains(lattices.load(tmp_path / name).lattice) == pytest.approx(gains(lattice), rel=0, abs=1e-3)
    assert track(tmp_path / name) == pytest.approx(gains(lattice), rel=0, abs=100)
