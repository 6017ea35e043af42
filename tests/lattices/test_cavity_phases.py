"""The phases of cavities, as read and as exported, against MAD-X and pyAT. `test_xsuite_decks.py` asks xtrack."""

from math import pi, tau
from pathlib import Path

import at
import numpy as np
import pytest

import lattices
from exported_rings import synchrotron_tune
from ringmoga_lattices.checks import checked
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.quiet import quiet

CASES = Path(__file__).parents[1] / "cases"
FREQUENCY = 304 * at.clight / 182.4
"""Of `one_cavity.madx`."""


def with_cavities(folder, *cavities, case="one_cavity"):
    """The case with these definitions in place of its cavity."""
    lines = (CASES / f"{case}.madx").read_text().splitlines()
    names = [f"c{number}" for number in range(len(cavities))]
    new = [*(f"{name}: {one};" for name, one in zip(names, cavities, strict=True)), f"rf: line=({', '.join(names)});"]
    (folder / "given.madx").write_text("\n".join("\n".join(new) if row.startswith("rf:") else row for row in lines))
    return folder / "given.madx"


def in_madx(path):
    """The synchrotron tune, and each cavity's voltage and lag."""
    with pytest.importorskip("cpymad.madx").Madx(stdout=False) as madx:
        madx.call(str(path))
        turn = madx.twiss(rmatrix=True).getmat("re", -1, 6, 6)
        cavities = [e for e in madx.sequence.ring.elements if e.base_name == "rfcavity"]
        return synchrotron_tune(turn), [(cavity.volt, cavity.lag) for cavity in cavities]


def in_pyat(lattice, *kinds):
    """The synchrotron tune and the 6D orbit, which pyAT finds by itself. `kinds` are switched on; by default all."""
    with quiet():
        ring = lattice.deepcopy().enable_6d(*kinds, copy=True)
        orbit = ring.find_orbit6()[0]
        return synchrotron_tune(ring.find_m66(orbit=orbit)[0]), orbit


def lags(lattice):
    return [(e.Voltage, e.TimeLag, getattr(e, "PhaseLag", 0.0)) for e in lattice.select(at.RFCavity)]


@pytest.mark.parametrize("case", ["counter_phased", "two_systems", "third_harmonic", "negative_alpha"])
def test_the_synchrotron_tune_holds_through_reading_and_export(tmp_path, case):
    tune, stated = in_madx(CASES / f"{case}.madx")
    ring = lattices.load(CASES / f"{case}.madx")
    assert in_pyat(ring.lattice, at.RFCavity)[0] == pytest.approx(tune, rel=1e-4, abs=0)
    assert lags(checked(ring).lattice) == lags(ring.lattice)

    lattices.export(ring, ring.lattice, tmp_path / "new.madx")
    assert in_madx(tmp_path / "new.madx") == (pytest.approx(tune, rel=1e-6, abs=0), stated)
    for name in ("new.json", "new.mat", "new.m", "new.repr", "new.xsuite.json"):
        lattices.export(ring, ring.lattice, tmp_path / name)
        with quiet():
            again = lattices.load(tmp_path / name).lattice if "xsuite" in name else at.load_lattice(tmp_path / name)
        assert in_pyat(again, at.RFCavity)[0] == pytest.approx(tune, rel=1e-4, abs=0), name


def test_a_lag_has_the_sign_that_it_has_in_madx(tmp_path):
    """With radiation, the harmonic cavity's slope at the beam depends on the side to which its phase is off."""
    path = with_cavities(tmp_path, "rfcavity, volt=0.5, harmon=304, lag=0.5", "rfcavity, volt=0.1, harmon=912, lag=0.2")
    path.write_text(path.read_text().replace("energy=2", "energy=2, radiate"))
    assert in_pyat(lattices.load(path).lattice)[0] == pytest.approx(in_madx(path)[0], rel=1e-3, abs=0)


@pytest.mark.parametrize(("case", "harmonic", "stable"), [("one_cavity", 304, 0.5), ("negative_alpha", 132, 0.0)])
@pytest.mark.parametrize(("volt", "lag"), [(3, 0.0), (3, 0.5), (3, 0.25), (3, 0.75), (3, 0.22), (3, 0.48), (-3, 0.0)])
def test_any_phase_of_one_system_holds_the_beam(tmp_path, case, harmonic, stable, volt, lag):
    right, given = (
        lattices.load(with_cavities(tmp_path, f"rfcavity, volt={one}, harmon={harmonic}, lag={other}", case=case))
        for one, other in ((3, stable), (volt, lag))
    )
    assert in_pyat(given.lattice)[0] == pytest.approx(in_pyat(right.lattice)[0], rel=1e-6, abs=0)
    lattices.export(given, given.lattice, tmp_path / "new.madx")
    written = float((tmp_path / "new.madx").read_text().partition("lag=")[2].partition(";")[0])
    assert np.cos(tau * (written - stable)) > 0.1


def test_the_wrong_slope_is_left_by_half_a_wave_of_the_strongest_system(tmp_path):
    cavities = ("volt=0.2, harmon=304, lag=0.1", "volt=1.5, harmon=608", "volt=0.1, harmon=1216, lag=0.3")
    ring = lattices.load(with_cavities(tmp_path, *(f"rfcavity, {one}" for one in cavities)))
    lattices.export(ring, ring.lattice, tmp_path / "new.madx")
    tune, written = in_madx(tmp_path / "new.madx")
    assert written == [(0.2, 0.85), (1.5, 0.5), (0.1, 0.3)]
    assert in_pyat(ring.lattice, at.RFCavity)[0] == pytest.approx(tune, rel=1e-4, abs=0)


def test_a_flat_potential_keeps_its_phases_though_its_slope_is_reversed(tmp_path):
    ring = lattices.load(CASES / "third_harmonic.madx")
    changed = ring.lattice.deepcopy()
    changed[-2].update(TimeLag=0.0, PhaseLag=0.12)
    changed[-1].update(TimeLag=0.0, PhaseLag=pi + 0.04, Voltage=0.52e6)
    lattices.export(ring, changed, tmp_path / "new.json")
    assert lags(lattices.load(tmp_path / "new.json").lattice) == lags(changed)


@pytest.mark.parametrize(
    "change",
    [{"TimeLag": 0.3}, {"PhaseLag": pi}, {"Voltage": -1.5e6}, {"TimeLag": 0.1, "PhaseLag": 1.0}],
    ids=["TimeLag", "PhaseLag", "Voltage", "both lags"],
)
def test_an_at_ring_keeps_its_lags_until_it_is_exported(tmp_path, change):
    given = lattices.load(CASES / "one_cavity.madx").lattice
    given[-1].update(change)
    ring = lattices.load(given)
    lattices.save(ring.lattice, tmp_path / "kept.json")
    for name in ("new.json", "new.madx"):
        lattices.export(ring, ring.lattice, tmp_path / name)
    assert lags(lattices.load(tmp_path / "kept.json").lattice) == lags(ring.lattice) == lags(given)

    tune = in_madx(CASES / "one_cavity.madx")[0]
    found, orbit = in_pyat(lattices.load(tmp_path / "new.json").lattice, at.RFCavity)
    assert [found, in_madx(tmp_path / "new.madx")[0]] == pytest.approx([tune, tune], rel=1e-4, abs=0)
    assert abs(orbit[5]) < at.clight / FREQUENCY / 4


def test_an_rf_multipole_gives_its_voltage(tmp_path):
    wave = f"rfmultipole, volt=1, freq={FREQUENCY / 1e6}, lag=0.3"
    path = with_cavities(tmp_path, "rfcavity, volt=1.5, harmon=304, lag=0.5", wave, "twcavity, volt=1, freq=3000")
    ring = lattices.load(path)
    assert in_pyat(ring.lattice, at.RFCavity)[0] == pytest.approx(in_madx(path)[0], rel=1e-4, abs=0)
    assert [notice[-3:] for notice in ring.notices] == ["c1.", "c2."]


def test_a_crab_cavity_of_an_at_ring_is_named():
    given = lattices.load(CASES / "one_cavity.madx").lattice
    given.append(at.CrabCavity("crab", 0.0, (1e5, 0.0), FREQUENCY, 304))
    assert lattices.load(given).notices == ("Crab cavities are not modelled, and count as drifts: crab.",)


@pytest.mark.parametrize("value", [float("nan"), [0.1, 0.2], "late"])
def test_a_lag_must_be_a_number(value):
    given = lattices.load(CASES / "one_cavity.madx").lattice
    given[-1].PhaseLag = value
    with pytest.raises(InputError, match="has a PhaseLag that is not one finite number"):
        lattices.load(given)


def detuned(share):
    lattice = lattices.load(CASES / "one_cavity.madx", bends="standard").lattice
    lattice[-1].Frequency *= 1 + share
    return lattice


def stated_offset(lattice):
    (notice,) = lattices.load(lattice).notices
    assert notice.endswith("Everything is worked out on momentum.")
    return float(notice.partition("momentum offset of ")[2].partition(" %")[0]) / 100


@pytest.mark.parametrize(("share", "tolerance"), [(-3e-4, 0.05), (2e-6, 0.005)])
def test_a_frequency_off_the_harmonic_is_noticed_with_the_momentum_that_it_sets(share, tolerance):
    delta = in_pyat(detuned(share), at.RFCavity)[1][4]
    assert stated_offset(detuned(share)) == pytest.approx(delta, rel=tolerance, abs=0)


def test_an_orbit_that_a_kick_lengthens_counts_towards_that_momentum():
    lattice = detuned(-5e-6)
    lattice.insert(1, at.Corrector("kick", 0.0, [3e-4, 0.0]))
    delta = in_pyat(lattice, at.RFCavity)[1][4]
    assert stated_offset(lattice) == pytest.approx(delta, rel=0.01, abs=0)
    assert abs(delta / stated_offset(detuned(-5e-6)) - 1) > 0.1


def test_other_frequencies_get_at_most_a_short_notice(tmp_path):
    assert not lattices.load(detuned(5e-7)).notices
    (notice,) = lattices.load(detuned(1.5e-3)).notices
    assert "304 times the revolution frequency, too far for any orbit" in notice
    # MAD-X's cavities follow the reference particle.
    assert not lattices.load(with_cavities(tmp_path, "rfcavity, volt=1.5, freq=500, lag=0.5")).notices
    unstable = detuned(-3e-4)
    for magnet in unstable.select(at.Quadrupole):
        magnet.K = 1e3
    assert len(lattices.load(unstable).notices) <= 1
