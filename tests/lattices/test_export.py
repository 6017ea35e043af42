"""Exports, read back by us, by pyAT and by MAD-X."""

import json
import runpy
from dataclasses import replace

import at
import numpy as np
import pytest

import lattices
from lattice_files import (
    ELEGANT,
    MACHINES,
    MADX,
    TEXTS,
    chromaticity,
    madx_twiss,
    one_turn,
    read,
    reference,
    tunes,
    with_strengths,
)
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.quiet import quiet

NEW = (("sf", 2, 5.5), ("sd", 2, -4.25), ("oc", 3, -70.0), ("b", 2, 0.3))


@pytest.fixture(scope="module")
def ebs():
    return lattices.load(MACHINES / "hmba.mat")


@pytest.mark.parametrize("extension", [".json", ".mat", ".m", ".repr", ".madx", ".lte"])
def test_a_sextupole_term_in_a_bend_survives(tmp_path, ebs, extension):
    lattices.export(ebs, with_strengths(ebs.lattice, ("DQ1B", 2, 10.0)), tmp_path / f"ebs{extension}")
    again = lattices.load(tmp_path / f"ebs{extension}")
    shift = chromaticity(again.lattice) - chromaticity(ebs.lattice)
    assert shift == pytest.approx([0.39843, -2.17490], rel=0, abs=2e-5)
    assert (again.lattice.energy, again.notices) == (6e9, ())


def test_madx_sees_the_same_change(tmp_path, ebs):
    lattices.save(ebs.lattice, tmp_path / "old.madx")
    lattices.save(with_strengths(ebs.lattice, ("DQ1B", 2, 10.0)), tmp_path / "new.madx")
    old, new = (madx_twiss(tmp_path / name)[0] for name in ("old.madx", "new.madx"))
    assert [new["q1"], new["q2"]] == pytest.approx([76.209998, 27.340013], rel=0, abs=2e-4)
    assert [old["dq1"], old["dq2"]] == pytest.approx([5.7341, 3.9176], rel=0, abs=0.1)  # the codes' bends differ
    assert [new["dq1"] - old["dq1"], new["dq2"] - old["dq2"]] == pytest.approx([0.39843, -2.17490], rel=0, abs=1e-3)


def awkward():
    """The test ring with much that neither language can say directly."""
    ring = lattices.load(reference()).lattice
    ring[0].update(FamName="1 q/f", T1=[1e-5, 1e-6, 0, 0, 0, 0], T2=[-1e-5, 0, 0, 0, 0, 0], EApertures=[0.03, 0.02])
    ring[3].update(FamName="drift", RApertures=[-0.02, 0.03, -0.01, 0.01])
    ring[4].update(FullGap=0.04, FringeInt1=0.5, FringeInt2=0.0, PassMethod="BndMPoleSymplectic4E2Pass")
    ring[2].PolynomA[1], ring[2].PolynomB[0] = 1e-3, 1e-5
    ring[7].FamName = "SF"
    at.tilt_elem(ring[7], 0.01)
    ring.append(at.Wiggler("w", 0.2, 0.1, 1.0))
    ring.append(at.Corrector("twiss", 0.1, [1e-6, 2e-6]))
    ring.append(at.RFCavity("rf", 0.1, 1e3, 5e8, 1, 3e9))
    return lattices.load(with_strengths(ring, ("qd", 2, 1.0), ("qd", 5, 1e5), ("b", 3, 20.0))).lattice


@pytest.mark.parametrize("extension", [".madx", ".lte"])
def test_an_awkward_ring_reads_back(tmp_path, extension):
    ring = awkward()
    notices = lattices.save(ring, tmp_path / f"a{extension}")
    again = lattices.load(tmp_path / f"a{extension}").lattice
    assert any("GWigSymplecticPass" in notice for notice in notices) == (extension == ".madx")
    assert again.circumference == pytest.approx(ring.circumference, rel=1e-12)
    assert one_turn(again) == pytest.approx(one_turn(ring), rel=0, abs=1e-8)
    assert chromaticity(again) == pytest.approx(chromaticity(ring), rel=0, abs=1e-4)
    assert next(e.RApertures for e in again if hasattr(e, "RApertures")) == pytest.approx(ring[3].RApertures)
    if extension == ".madx":
        summary = madx_twiss(tmp_path / "a.madx")[0]
        # With a cavity MAD-X finds the 6D orbit, whose momentum the kicks have moved a little.
        assert [summary["q1"], summary["q2"]] == pytest.approx(tunes(ring), rel=0, abs=1e-3)


@pytest.mark.parametrize("extension", [".seq", ".lte"])
def test_pyat_reads_our_exports(tmp_path, extension):
    lattices.save(reference(), tmp_path / f"a{extension}")
    with quiet():
        theirs = at.load_lattice(tmp_path / f"a{extension}", use="ring", energy=3e9)
    assert one_turn(theirs) == pytest.approx(one_turn(reference()), rel=0, abs=1e-12)


def settings(ring, path, *strengths):
    """The file of settings, written from a ring whose source went through JSON as in a run folder."""
    changed = with_strengths(ring.lattice, *strengths)
    lattices.export(replace(ring, source=json.loads(json.dumps(ring.source))), changed, path, settings_only=True)
    return changed, path.read_text()


@pytest.mark.parametrize("name", TEXTS)
def test_settings_read_back_after_their_lattice(tmp_path, name):
    changed, text = settings(read(tmp_path, name, TEXTS[name]), tmp_path / f"new-{name}", *NEW)
    # A line of Tracy keeps the definitions that stood when it was written.
    both = TEXTS[name].replace("\nhalf:", f"\n{text}half:") if name == "ring.lat" else TEXTS[name] + text
    again = read(tmp_path, f"both-{name}", both).lattice
    assert one_turn(again) == pytest.approx(one_turn(changed), rel=0, abs=1e-15)
    assert "qf" not in text.lower()


def test_madx_settings_set_the_variables(tmp_path):
    changed, text = settings(read(tmp_path, "a.madx", MADX), tmp_path / "new.str", *NEW)
    assert set(text.splitlines()[1:]) == {"ksf := 11.0;", "ksd := -17.0;", "ko := -420.0;", "b, k2 = 0.6;"}
    old, new = madx_twiss(tmp_path / "a.madx")[0], madx_twiss(tmp_path / "a.madx", tmp_path / "new.str")[0]
    shift = chromaticity(changed) - chromaticity(reference(curved=True))
    assert [new["dq1"] - old["dq1"], new["dq2"] - old["dq2"]] == pytest.approx(shift, rel=0, abs=1e-4)


def test_a_variable_that_drives_other_magnets_is_left_alone(tmp_path):
    source = MADX + "ksd := -1.5 * ksf; kq = 0.01; oc, knl:={0, kq, 0, 75 * ksf};"
    changed, text = settings(read(tmp_path, "a.madx", source), tmp_path / "new.str", ("sf", 2, 5.5), ("oc", 3, 1.0))
    assert text.splitlines()[1:] == ["sf, k2 = 11.0;", "oc, knl := {0.0, kq, 0.0, 6.0};"]
    assert np.array_equal(one_turn(read(tmp_path, "b.madx", source + text).lattice), one_turn(changed))


def test_elegant_settings_as_a_table_for_load_parameters(tmp_path):
    _, text = settings(read(tmp_path, "a.lte", ELEGANT), tmp_path / "new.param", *NEW)
    assert text.startswith("SDDS1\n")
    assert text.splitlines()[-5:] == ["4", '"SF" K2 5.5', '"OC" KNL -420.0', '"B" K2 0.6', '"SD" K2 -8.5']


def test_at_settings_are_scripts(tmp_path, ebs):
    strengths = ("DQ1B", 2, 10.0), ("SF*", 2, 70.0)
    changed, _ = settings(ebs, tmp_path / "new.py", *strengths)
    with quiet():
        theirs = at.load_lattice(MACHINES / "hmba.mat").disable_6d(copy=True)
    runpy.run_path(str(tmp_path / "new.py"))["apply"](theirs)
    assert np.array_equal(one_turn(theirs), one_turn(changed))
    assert "'DQ1B', [1], 3, 10.0\n" in settings(ebs, tmp_path / "new.m", *strengths)[1]


def test_what_cannot_be_written_is_refused_and_nothing_is_lost(tmp_path):
    ring = read(tmp_path, "a.madx", MADX)
    unequal = ring.lattice.deepcopy()
    unequal[1].H = 1.0
    (tmp_path / "old.str").write_text("kept")
    for lattice, name, message in [
        (ring.lattice, "a.madx", "not overwritten"),
        (ring.lattice, "a.opa", "language that the ring came in"),
        (ring.lattice, "a.xyz", r"\.json"),
        (ring.lattice, "none/a.json", "cannot be written"),
        (unequal, "old.str", "different strengths"),
        (with_strengths(ring.lattice, ("qf", 2, 1.0)), "old.str", "no term"),
    ]:
        with pytest.raises(InputError, match=message):
            lattices.export(ring, lattice, tmp_path / name)
    assert {path.name: path.read_text("utf-8") for path in tmp_path.iterdir()} == {"a.madx": MADX, "old.str": "kept"}


def test_settings_of_a_real_file_in_madx(tmp_path, shared):
    path = shared / "lattices" / "sls2_b075.madx"
    ring = lattices.load(path, energy=2.7e9)
    changed, text = settings(ring, tmp_path / "new.str", ("*_MSXT_1810", 2, 100.0), ("*_MOCT_1230", 3, 50.0))
    assert "k_ars01_msxt_1810 := 200.0;" in text
    old, new = madx_twiss(path)[0], madx_twiss(path, tmp_path / "new.str")[0]
    shift = chromaticity(changed) - chromaticity(ring.lattice)
    assert abs(shift).min() > 0.1
    assert [new["dq1"] - old["dq1"], new["dq2"] - old["dq2"]] == pytest.approx(shift, rel=1e-3, abs=0)
