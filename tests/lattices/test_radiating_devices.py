"""What wigglers, kick maps and lumped losses radiate, against elegant, Bmad, pyAT and a row of small bends."""

import re
import shutil
from itertools import pairwise
from pathlib import Path

import at
import numpy as np
import pysdds
import pytest
from at.constants import clight

import by_elegant
import lattices
import small_ring
from bmad_decks import ask_tao, needs_tao
from by_elegant import needs_elegant
from lattice_files import madx_twiss
from ringmoga_lattices.elements import kick_maps, wigglers
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.optics.linear import linear_optics
from ringmoga_lattices.optics.period import one_period
from variator.beam import radiation
from variator.beam.ring_constants import ring_constants
from variator.errors import Machine
from variator.tracking.schemes import FAST_SCHEMES
from variator.tracking.tracker import Tracker

CASES = Path(__file__).parents[1] / "cases"
ENERGY = 2e9
RIGIDITY = ENERGY / clight
HARMONICS = """SDDS1
&column name=Cmn, type=double &end
&column name=KxOverKw, type=double &end
&column name=KyOverKw, type=double &end
&column name=KzOverKw, type=double &end
&column name=Phase, type=double &end
&column name=xHarm, type=long &end
&column name=zHarm, type=long &end
&data mode=ascii &end
1
0.8 0.75 1.25 1 0 1 1
"""
MAP = 'l=2, input_file="radiating_map.sdds", n_kicks=10'


def elegant_ring(folder, device):
    """The file of a ring with this device of 2 m, where there is dispersion."""
    shutil.copy(CASES / "radiating_map.sdds", folder)
    (folder / "harmonics.sdds").write_text(HARMONICS, encoding="utf-8")
    (folder / "wide.sdds").write_text(HARMONICS.replace("0.75 1.25", "0 1"), encoding="utf-8")
    text = (CASES / "plain_wiggler.lte").read_text(encoding="utf-8")
    (folder / "ring.lte").write_text(text.replace("wiggler, l=2, b=1.8, poles=40", device), encoding="utf-8")
    return folder / "ring.lte"


def bmad_ring(folder, device, more=""):
    text = (CASES / "harmon_last.bmad").read_text(encoding="utf-8")
    text = text.replace("ring: line=(half, d, g, g,", f"w: {device}\ngw: drift, l=0.6\nring: line=(half, d, gw, w, gw,")
    (folder / "ring.bmad").write_text(text + more, encoding="utf-8")
    return folder / "ring.bmad"


def with_device(*parts):
    """The same ring, with these elements of 2 m."""
    lattice = lattices.load(CASES / "plain_wiggler.lte", energy=ENERGY, bends="standard").lattice
    (position,) = lattice.get_uint32_index("w")
    return at.Lattice([*lattice[:position], *parts, *lattice[position + 1 :]], energy=ENERGY, periodicity=1)


def achromat(*parts):
    """With these elements of 2 m in each straight, where only their own dispersion excites."""
    lattice = lattices.builtin("sls12")
    first = next(index for index, element in enumerate(lattice) if element.Length)
    assert lattice[first].Length > 2
    line = [*parts, at.Drift("rest", lattice[first].Length - 2), *lattice[first + 1 :]]
    return at.Lattice(line, energy=ENERGY, periodicity=lattice.periodicity)


def ours(lattice):
    """I2, I3 and I5."""
    constants = ring_constants(lattice)
    return np.array([constants.i2, constants.i3, constants.i5])


def equilibrium(lattice):
    """U0 in eV, the emittance and the spread."""
    _, i2, i3, i4, i5 = ring_constants(lattice)
    emittance = radiation.equilibrium_emittance(lattice.gamma, i2, i4, i5)
    return radiation.energy_loss(lattice.energy, i2), emittance, radiation.equilibrium_spread(lattice.gamma, i2, i3, i4)


def elegants(path, keys=("I2", "I3", "I5"), energy=ENERGY):
    commands = "SETUP\n&twiss_output filename=ring.twi, radiation_integrals=1, concat_order=1 &end\n"
    by_elegant.run(path.parent, path.name, commands, energy=energy)
    table = pysdds.read(path.parent / "ring.twi")
    return np.array([table.par(key).data[0] for key in keys])


def bmads(path):
    printed = ask_tao(path, [f"show value lat::rad_int.{key}" for key in ("i2", "i3", "i5a")])
    return np.array(re.findall(r"^ +(\d\.\d+E\S+)$", printed, re.MULTILINE), dtype=float)


def assert_all_ways_agree(lattice):
    _, i2, i3, i4, i5 = ring_constants(lattice)
    period = one_period(lattice)
    by_modes = period.periodicity * radiation.radiation_integrals(period, linear_optics(period))
    assert by_modes[[1, 2, 4]] == pytest.approx([i2, i3, i5], rel=1e-4)
    for tracker in (Tracker(period), Tracker(period, scheme=FAST_SCHEMES[1])):
        compiled = tracker.radiation_integrals(tracker.optics())[1:]
        assert compiled[[0, 2]] == pytest.approx([i2, i5], rel=1e-3)
        assert compiled[1] == pytest.approx(i4, abs=1e-3 * i2)


@pytest.mark.parametrize(
    ("name", "loss", "emittance"), [("plain_wiggler", 170.80e3, 32.20e-9), ("radiating_map", 170.78e3, 32.54e-9)]
)
def test_the_equilibrium_is_that_which_elegant_found(name, loss, emittance):
    lattice = lattices.load(CASES / f"{name}.lte", energy=ENERGY).lattice
    assert equilibrium(lattice)[:2] == pytest.approx([loss, emittance], rel=1e-3, abs=0)
    assert_all_ways_agree(lattice)


@needs_elegant
@pytest.mark.parametrize(
    "device",
    [
        "wiggler, l=2, k=20, poles=7",
        "wiggler, l=2, radius=3, poles=40, focusing=0",
        "cwiggler, l=2, b_max=1.8, periods=5, sinusoidal=1",
        "cwiggler, l=2, bx_max=1.8, periods=5, sinusoidal=1, vertical=1",
        'cwiggler, l=2, b_max=2, periods=5, by_file="wide.sdds"',
        f"ukickmap, {MAP}, periods=20, kref=16.8, field_factor=1.2",
        f"ukickmap, {MAP}, periods=20, kactual=16.8, field_factor=0.5",
        f"ukickmap, {MAP}",
    ],
)
def test_devices_radiate_as_in_elegant(tmp_path, device):
    path = elegant_ring(tmp_path, device)
    ring = lattices.load(path, energy=ENERGY)
    theirs = elegants(path)
    assert ours(ring.lattice)[:2] == pytest.approx(theirs[:2], rel=1e-5)
    if "vertical" not in device:  # elegant lets a vertical wiggler excite nothing, whatever the dispersion there
        assert ours(ring.lattice)[2] == pytest.approx(theirs[2], rel=5e-3)
    assert any("do not radiate" in notice for notice in ring.notices) == device.endswith(MAP)


@needs_elegant
@pytest.mark.parametrize(
    "device",
    [
        "cwiggler, l=2, bx_max=1, by_max=1.5, periods=5, sinusoidal=1, helical=1",
        'gfwiggler, l=2, b_max=2, periods=20, input_file="harmonics.sdds", x0=0.01, d_gap=0.002, '
        "phase_1=3.14159, phase_3=3.14159",
    ],
)
def test_elliptical_devices_lose_as_much_as_in_elegant(tmp_path, device):
    path = elegant_ring(tmp_path, device)
    assert ours(lattices.load(path, energy=ENERGY).lattice)[0] == pytest.approx(elegants(path)[0], rel=1e-5)


# Bmad halves its steps until an integral settles, which fools it for some numbers of periods, such as 20.
@needs_tao
@pytest.mark.parametrize(
    "device",
    [
        "wiggler, l=2, b_max=1.8, n_period=17",
        "undulator, l=2, b_max=1.8, l_period=2/17, tilt=pi/2",
        "wiggler, l=2, b_max=1.5, n_period=17, field_calc=helical_model",
    ],
)
def test_devices_radiate_as_in_bmad_whole_or_in_slices(tmp_path, device):
    theirs = bmads(bmad_ring(tmp_path, device))
    lattice = lattices.load(bmad_ring(tmp_path, device, "m: marker, superimpose, ref=w, offset=0.3\n")).lattice
    assert len(lattice["w"]) == 2
    assert ours(lattice) == pytest.approx(theirs, rel=5e-3)
    assert_all_ways_agree(lattice)


@pytest.mark.parametrize("tilt", [0.0, 0.6, np.pi / 2])
def test_a_wiggler_excites_both_modes_as_a_row_of_small_bends_does(tilt):
    periods, slices, field = 4, 32, 0.8
    step = 2.0 / (periods * slices)
    slopes = field / RIGIDITY / (np.pi * periods) * np.sin(2 * np.pi * np.arange(periods * slices + 1) / slices)
    # The faces are parallel, so that they focus as the wiggler does.
    row = [
        at.Dipole("pole", step, after - before, EntranceAngle=-before, ExitAngle=after)
        for before, after in pairwise(slopes)
    ]
    wiggler = at.Wiggler("w", 2.0, 2.0 / periods, field)
    for element in (*row, wiggler):
        at.tilt_elem(element, tilt)

    def added(parts, mode):
        lattice = achromat(*parts)
        optics = linear_optics(lattice)
        return radiation.radiation_integrals(lattice[: len(parts)], optics, mode)[[1, 2, 4]]

    theirs = np.array([added(row, mode) for mode in range(2)])
    assert np.array([added([wiggler], mode) for mode in range(2)]) == pytest.approx(
        theirs, rel=0.03, abs=0.01 * theirs[:, 2].max()
    )
    assert_all_ways_agree(achromat(wiggler))


def test_harmonics_of_pyats_wiggler_count_as_in_pyat():
    by = np.array([(1, 1, 0, 1, 1, 0), (2, 0.2, 0, 3, 3, 0)]).T
    lattice = with_device(at.Wiggler("w", 2.0, 0.1, 1.5, By=by))
    s = np.linspace(0, 2 * np.pi, 100_000)
    cube = np.mean(np.abs(1.5 / RIGIDITY * (np.cos(s) + 0.2 * np.cos(3 * s))) ** 3)
    assert ours(lattice)[0] == pytest.approx(lattice.energy_loss / radiation.energy_loss(ENERGY, 1.0), rel=1e-6)
    assert ours(lattice)[1] - ours(with_device(at.Drift("w", 2.0)))[1] == pytest.approx(2 * cube, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "text", "square", "cube"),
    [
        ("a.opa", "energy=2; w: undulator, l=2, lamb=0.1, bmax=2, f2=0.6, f3=0.55; ring: w;", 0.6 * 4, 0.55 * 8),
        ("a.opa", "energy=2; w: undulator, l=2, lamb=0.1, bmax=2; ring: w;", 2, 32 / (3 * np.pi)),
        ("a.lat", "w: wiggler, l=2, bobrhov=b;", 2, 32 / (3 * np.pi)),
        ("a.lat", "w: wiggler, l=2, lambda=0.1, bobrhov=b, bobrhoh=b, phi=pi/2;", 4, 8),
    ],
)
def test_opa_and_tracy_state_the_powers_of_the_field(tmp_path, name, text, square, cube):
    if name == "a.lat":
        text = f"define lattice; energy=2; b={2 / RIGIDITY}; {text} cell: w; end;"
    (tmp_path / name).write_text(text, encoding="utf-8")
    means = wigglers.means(lattices.load(tmp_path / name).lattice[0])
    assert [means.squares.sum(), means.cube] == pytest.approx([square, cube], rel=1e-6)


@pytest.mark.parametrize("places", [[0], [-1], [3, 40, 41]])
def test_a_lumped_loss_counts_once_and_keeps_the_period(places):
    lattice = with_device(at.Drift("w", 2.0))
    for place in places:
        lattice.insert(place, at.EnergyLoss("ids", 150e3 / len(places)))
    assert one_period(lattice).periodicity == 24
    # As pyAT's envelope has them in 6D.
    assert equilibrium(lattice)[:2] == pytest.approx([304e3, 14.2e-9], rel=5e-3, abs=0)
    assert ours(lattice)[0] == pytest.approx(lattice.get_radiation_integrals()[1], rel=1e-9)
    assert ours(one_period(lattice)) == pytest.approx(ours(lattice), rel=1e-9)
    assert_all_ways_agree(lattice)


@pytest.fixture(scope="module")
def devices(tmp_path_factory):
    """A ring with one of each kind, in the long drifts of its first cells."""
    folder = tmp_path_factory.mktemp("devices")
    kinds = [
        "wiggler, l=1.6, b=1.2, poles=15, tilt=0.02",
        "wiggler, l=1.6, b=1.2, poles=14, focusing=0",
        "cwiggler, l=1.6, b_max=1.2, periods=3, sinusoidal=1, tilt=0.01",
        "cwiggler, l=1.6, b_max=0.5, periods=3, sinusoidal=1, vertical=1",
        "cwiggler, l=1.6, b_max=0.3, periods=3, sinusoidal=1, helical=1",
        f"ukickmap, {MAP.replace('l=2', 'l=1.6')}, periods=17, kref=10",
    ]
    path = elegant_ring(folder, "drift, l=2")
    text = path.read_text(encoding="utf-8").rpartition("ring:")[0]
    text += "".join(f"w{number}: {kind}\n" for number, kind in enumerate(kinds))
    cells = "".join(f"half, d, w{number}, g, " for number in range(len(kinds)))
    path.write_text(f"{text}ring: line=({cells}{24 - len(kinds)}*cell, rf)\n", encoding="utf-8")
    return lattices.load(path, energy=ENERGY).lattice


@pytest.mark.parametrize("ending", [".json", ".mat", ".m", ".repr", ".lte", ".madx", ".bmad", ".xsuite.json"])
def test_an_export_reads_back_with_its_radiation(tmp_path, devices, ending):
    lattice = devices.copy()
    lattice.append(at.EnergyLoss("ids", 50e3))
    notices = lattices.save(lattice, tmp_path / f"a{ending}")
    again = lattices.load(tmp_path / f"a{ending}").lattice
    assert ours(again) == pytest.approx(ours(lattice), rel=1e-6)
    assert linear_optics(again).tunes == pytest.approx(linear_optics(lattice).tunes, rel=0, abs=1e-4)
    lacking = [notice.partition(": ")[2] for notice in notices if "will lack the radiation" in notice]
    everything = ["w0, w1, w2, w3 and 3 more."]
    assert lacking == {".lte": ["ids."], ".bmad": ["ids."], ".madx": everything, ".xsuite.json": everything}.get(
        ending, []
    )


@needs_elegant
def test_an_export_radiates_in_elegant(tmp_path, devices):
    lattices.save(devices, tmp_path / "a.lte")
    *theirs, tune_x, tune_y = elegants(tmp_path / "a.lte", ("I2", "I3", "I5", "nux", "nuy"))
    assert theirs[0] == pytest.approx(ours(devices)[0], rel=1e-5)
    assert theirs == pytest.approx(ours(devices), rel=0.01)
    assert [tune_x, tune_y] == pytest.approx(linear_optics(devices).tunes, rel=0, abs=2e-4)


@needs_tao
def test_an_export_radiates_in_bmad(tmp_path, devices):
    lattices.save(devices, tmp_path / "a.bmad")
    assert bmads(tmp_path / "a.bmad") == pytest.approx(ours(devices), rel=2e-3)


def test_madx_reads_the_export_of_a_kick_map(tmp_path, devices):
    lattices.save(devices, tmp_path / "a.madx")
    summary = madx_twiss(tmp_path / "a.madx")[0]
    assert [summary["q1"], summary["q2"]] == pytest.approx(linear_optics(devices).tunes, rel=0, abs=1e-4)


def test_a_ring_with_errors_keeps_its_radiation():
    ideal = small_ring.lattice()
    device = wigglers.state(at.Drift("w", 0.2), wigglers.Sinusoid(2.0, period=0.1))
    first = ideal.get_uint32_index(at.Drift)[0]
    ideal[first : first + 1] = device, at.EnergyLoss("ids", 1e3), at.Drift("d", ideal[first].Length - 0.2)
    problem = small_ring.problem({}, ideal)
    assert ours(Machine(problem, problem.start).ring()) == pytest.approx(ours(ideal), rel=1e-6)


@pytest.mark.parametrize("name", ["plain_wiggler", "radiating_map"])
def test_a_device_keeps_its_field_at_another_energy(name):
    lattice, direct = (lattices.load(CASES / f"{name}.lte", energy=energy).lattice for energy in (ENERGY, 3e9))
    for element in lattice:
        kick_maps.at_energy(element, ENERGY, 3e9)
    lattice.energy = 3e9
    tunes = linear_optics(lattice).tunes
    assert tunes == pytest.approx(linear_optics(direct).tunes, rel=0, abs=1e-7)
    assert ours(lattice) == pytest.approx(ours(direct), rel=1e-6)
    if name == "radiating_map":
        assert tunes == pytest.approx([10.20066, 6.71222], rel=0, abs=1e-4)  # by elegant


def test_a_kick_map_in_an_export_to_bmad_follows_the_energy(tmp_path):
    lattices.save(lattices.load(CASES / "radiating_map.lte", energy=ENERGY).lattice, tmp_path / "a.bmad")
    tunes = linear_optics(lattices.load(tmp_path / "a.bmad", energy=3e9).lattice).tunes
    assert tunes == pytest.approx([10.20066, 6.71222], rel=0, abs=1e-4)  # by elegant


def test_kicks_of_first_order_fall_with_the_energy():
    (element,) = lattices.load(CASES / "radiating_map.lte", energy=ENERGY).lattice["u"]
    element.xkick1 = np.ones_like(element.xkick)
    kick_maps.at_energy(element, ENERGY, 2 * ENERGY)
    assert (element.xkick1 == 0.5).all()
    assert element.Normalization_energy == 4


@pytest.mark.parametrize(
    "attributes", [{"PeakBy": "strong"}, {"PeakBy": np.nan}, {"PassMethod": "WiggLinearPass", "R2": np.eye(6)}]
)
def test_a_device_that_cannot_be_right_has_a_fault(attributes):
    assert wigglers.fault(at.Element("w", Length=1.0, **attributes))


def test_a_kick_map_of_pyat_radiates_only_if_it_states_its_field():
    (element,) = lattices.load(CASES / "radiating_map.lte", energy=ENERGY).lattice["u"]
    notices = Notices()
    wigglers.notice_without_radiation(element, notices)
    assert not notices.lines()
    del element.PeakBy
    wigglers.notice_without_radiation(element, notices)
    assert "do not radiate" in notices.lines()[0]


def test_a_table_of_harmonics_without_them_is_refused(tmp_path):
    path = elegant_ring(tmp_path, 'cwiggler, l=2, b_max=2, periods=20, by_file="radiating_map.sdds"')
    with pytest.raises(InputError, match=r"needs a column Cmn.*make w a DRIF"):
        lattices.load(path, energy=ENERGY)
