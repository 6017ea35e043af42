"""Bmad files against the real Bmad: its stored answers for the small cases, and Tao itself where it is installed."""

import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import bmad_decks
import lattices
from bmad_decks import needs_tao
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.bmad import twiss
from ringmoga_lattices.optics.linear import chromaticity_of

CASES = Path(__file__).parents[2] / "cases"
FODO = (CASES / "gradient_default_edge.bmad").read_text(encoding="utf-8")


def told(ring):
    """Bmad's chromaticity by the notice; ours if there is none."""
    found = re.search(r"Bmad's own tracking gives the chromaticity (\S+) / (\S+),", " ".join(ring.notices))
    return [float(text) for text in found.groups()] if found else chromaticity_of(ring.lattice)


def in_tao(path, **options):
    return twiss.twiss(lattices.load(path, **options))[1]


@pytest.mark.parametrize(
    ("name", "ours", "bmads"),
    [
        ("gradient_linear_edge", (1.965, 3.563), (1.965, 3.563)),
        ("gradient_default_edge", (2.719, 2.742), (2.435, 2.141)),
        ("sextupole_one_step", (69.264, -34.313), (69.665, -34.309)),
        ("hgap", (1.598, 2.450), (1.600, 2.487)),
        ("super_kicker", (1.166, 1.663), (1.166, 1.663)),
        ("super_overlap", (7.259, -0.737), (7.259, -0.737)),
        ("wiggler_poles", (5.743, -0.982), (5.743, -0.982)),
    ],
)
def test_a_case_has_the_chromaticity_of_bmad_or_a_notice_gives_it(name, ours, bmads):
    ring = lattices.load(CASES / f"{name}.bmad")
    assert chromaticity_of(ring.lattice) == pytest.approx(ours, abs=0.012)
    assert told(ring) == pytest.approx(bmads, abs=0.012)
    assert bool(ring.notices) == (ours != bmads)


def test_a_rolled_bend_gives_the_vertical_orbit_of_bmad():
    ring = lattices.load(CASES / "bend_roll.bmad")
    assert ring.lattice.find_orbit4()[0][2] == pytest.approx(-2.1003e-3, abs=1e-7)


@pytest.mark.parametrize(
    ("file", "converged", "as_written"),
    [
        ("moga/example/dc12a_alt3.bmad", (1.789, 2.822), (1.179, 2.252)),
        ("lattices/sls2_dc12c.bmad", (0.270, 0.244), (0.270, 0.244)),
    ],
)
def test_the_lattices_of_moga_have_the_chromaticity_of_bmad(shared, file, converged, as_written):
    ring = lattices.load(shared / file)
    assert chromaticity_of(ring.lattice) == pytest.approx(converged, abs=0.015)
    assert told(ring) == pytest.approx(as_written, abs=0.015)


def stronger(ring, name):
    changed = ring.lattice.deepcopy()
    for element in changed[name]:
        element.PolynomB[2] *= 1.2
    return changed


def test_the_passes_of_a_magnet_are_set_together_or_not_at_all(tmp_path):
    ring = lattices.load(CASES / "multipass.bmad")
    changed = stronger(ring, "sd")
    lattices.export(ring, changed, tmp_path / "all.bmad")
    assert "##" not in (tmp_path / "all.bmad").read_text(encoding="utf-8")
    changed["sd"][1].PolynomB[2] = 0.0
    with pytest.raises(InputError, match="passes of 'sd' differ"):
        lattices.export(ring, changed, tmp_path / "one.bmad")


@needs_tao
@pytest.mark.parametrize("name", ["multipass", "sextupole_one_step", "super_overlap"])
def test_settings_give_tao_our_chromaticity(tmp_path, name):
    ring = lattices.load(shutil.copy(CASES / f"{name}.bmad", tmp_path))
    changed = stronger(ring, "sd")
    lattices.export(ring, changed, tmp_path / "new.bmad")
    (tmp_path / "both.bmad").write_text(f"call, file = {name}.bmad\ncall, file = new.bmad\n")
    assert in_tao(tmp_path / "both.bmad") == pytest.approx(chromaticity_of(changed), abs=0.01)


@needs_tao
@pytest.mark.parametrize("bends", ["standard", "curved"])
@pytest.mark.parametrize("name", ["gradient_default_edge.bmad", "hgap.bmad", "wiggler_poles.bmad", "bare_fint.madx"])
def test_a_whole_export_gives_tao_our_tunes_and_chromaticity(tmp_path, name, bends):
    lattice = lattices.load(CASES / name, bends=bends).lattice
    lattices.save(lattice, tmp_path / "whole.bmad")
    tunes, chromaticity = twiss.twiss(lattices.load(tmp_path / "whole.bmad"))
    assert np.mod(tunes, 1) == pytest.approx(lattice.get_tune(), abs=2e-5)
    assert chromaticity == pytest.approx(chromaticity_of(lattice), abs=0.005)


_PTC = "tracking_method = symp_lie_ptc, mat6_calc_method = symp_lie_ptc, num_steps = 10, integrator_order = 4"


@needs_tao
@pytest.mark.parametrize(
    "more",
    ["tracking_method = runge_kutta, mat6_calc_method = tracking", _PTC, f"{_PTC}; ptc_com[exact_model] = F"],
)
def test_the_bend_model_follows_the_tracking_method(tmp_path, more):
    bend = f"b: sbend, l = 1, angle = 0.2, k1 = 0.3, k2 = 2, e1 = 0.1, hgap = 0.02, fint = 0.5, {more}"
    path = tmp_path / "a.bmad"
    path.write_text(f"{bmad_decks.OPEN}; parameter[e_tot] = 3e9; {bend}; d: drift, l = 1; r: line = (b, d, b); use, r")
    assert bmad_decks.by_tao(path).differences(bmad_decks.as_bmad_tracks(bmad_decks.read(path))) == {}


@needs_tao
def test_tao_is_asked_about_our_line_at_our_energy_and_leaves_no_file(tmp_path):
    text = re.sub(r"parameter\[e_tot\].*", "", FODO) + "\nlonger: line = (13*cell)\n"
    (tmp_path / "a b.bmad").write_text(text)
    ring = lattices.load(tmp_path / "a b.bmad", use="longer", energy=3e9, periodicity=1)
    assert np.mod(twiss.twiss(ring)[0], 1) == pytest.approx(ring.lattice.get_tune(), abs=2e-5)
    assert [path.name for path in tmp_path.iterdir()] == ["a b.bmad"]


@needs_tao
@pytest.mark.parametrize("first", [0, 10])
def test_random_decks_and_their_exports_are_what_tao_makes_of_them(tmp_path_factory, first):
    found = {}
    for seed in range(first, first + 10):
        folder = tmp_path_factory.mktemp("deck")
        try:
            found[seed] = bmad_decks.faults(random.Random(seed), folder)
        except bmad_decks.RefusalError:
            assert not any(folder.glob("whole*")), "Tao may refuse a deck, but not our export"
    assert list(found.values()).count({}) >= 6
    assert not any(found.values()), found
