"""A ring that pyAT, MAD-X or xtrack has tapered is read as its design. Errors of the field stay."""

import json
from pathlib import Path

import at
import numpy as np
import pytest

import lattices
from ringmoga_lattices.checks import checked
from ringmoga_lattices.optics.period import one_period
from ringmoga_lattices.quiet import quiet

ONE_CAVITY = Path(__file__).parents[1] / "cases" / "one_cavity.madx"


def design(*inserted):
    """24 cells that lose 0.5 % of their energy in a turn. `inserted` are pairs of a cell and what stands before it."""
    ring = lattices.load(ONE_CAVITY, bends="standard", energy=8e9).lattice
    ring[-1].Voltage = 80e6
    for cell, element in inserted:
        ring.insert(14 * cell, element or ring[-1].deepcopy())
    return ring


def tapered(ring, **options):
    with quiet():
        ring = ring.deepcopy().enable_6d(copy=True)
        ring.set_cavity_phase()
        ring.tapering(**options)
    return ring


def tapered_in_polynomials(ring, *, multipoles):
    """As pyAT did it until 2023."""
    ring = tapered(ring, niter=2)
    for element in ring.select(at.Multipole):
        scaling = vars(element).pop("FieldScaling")
        element.PolynomB *= scaling if multipoles else 1.0
        if isinstance(element, at.Dipole):
            element.PolynomB[0] = (scaling - 1) * element.BendingAngle / element.Length
    return ring


def scalings(lattice):
    return np.array([getattr(element, "FieldScaling", 1.0) for element in lattice])


def assert_is_design(ring, *, tunes=1e-9):
    assert sum("tapering" in notice for notice in ring.notices) == 1
    assert not ring.lattice.find_orbit4(refpts=at.All)[1].any()
    assert one_period(ring.lattice).periodicity == 24
    assert ring.lattice.get_tune() == pytest.approx(design().get_tune(), rel=0, abs=tunes)


@pytest.mark.parametrize("radiating", [True, False])
@pytest.mark.parametrize("options", [{"niter": 2}, {"niter": 1}, {"multipoles": False}])
def test_a_tapered_ring_is_read_as_its_design(tmp_path, options, radiating):
    given = tapered(design(), **options)
    assert np.abs(given.disable_6d(copy=True).find_orbit4(refpts=at.All)[1][:, 0]).max() > 1e-3
    (given if radiating else given.disable_6d(copy=True)).save(tmp_path / "ring.json")
    assert_is_design(lattices.load(tmp_path / "ring.json"))


def test_the_energy_that_is_asked_for_does_not_hide_the_tapering():
    assert_is_design(lattices.load(tapered(design()), energy=3e9))


def test_several_cavities_and_other_losses_make_several_teeth():
    given = tapered(design((17, None), (9, at.EnergyLoss("ids", 10e6)), (5, None)), niter=2)
    assert_is_design(lattices.load(given))


def test_magnets_on_one_supply_may_share_their_tapering():
    given = tapered(design())
    magnets = list(given.select(at.Multipole))
    for arc in (magnets[:48], magnets[48:96], magnets[96:]):
        mean = scalings(arc).mean()
        for magnet in arc:
            magnet.FieldScaling = mean
    assert_is_design(lattices.load(given))


@pytest.mark.parametrize("multipoles", [True, False])
def test_the_tapering_of_older_versions_is_taken_out_of_the_polynomials(multipoles):
    """The multipoles come back to 1 % of the loss in a turn."""
    ring = lattices.load(tapered_in_polynomials(design(), multipoles=multipoles))
    assert_is_design(ring, tunes=2e-3 if multipoles else 1e-9)
    assert any("recovered to about 5e-05" in notice for notice in ring.notices) == multipoles


def test_a_ring_that_was_tapered_off_momentum_is_untapered_where_that_is_safe():
    off_momentum = design()
    off_momentum[-1].Frequency *= 1 - 2e-5
    assert_is_design(lattices.load(tapered(off_momentum)))
    given = tapered_in_polynomials(off_momentum, multipoles=True)
    ring = lattices.load(given)
    assert any("that tapering stays" in notice for notice in ring.notices)
    assert (ring.lattice[4].PolynomB == given[4].PolynomB).all()


def test_an_error_on_top_of_the_tapering_stays():
    given, expected = tapered(design()), np.ones(len(design()))
    for index, error in ((28, 1.01), (46, 0.998)):  # a quadrupole and a bend
        given[index].FieldScaling *= error
        expected[index] = error
    ring = lattices.load(given)
    assert scalings(ring.lattice) == pytest.approx(expected, rel=0, abs=3e-5)
    assert any("stays, as an error of the field: qf, b." in notice for notice in ring.notices)
    assert (scalings(checked(ring).lattice) == scalings(ring.lattice)).all()


@pytest.mark.parametrize("radiating", [True, False])
@pytest.mark.parametrize("kind", ["random", "common", "one", "rising"])
def test_errors_of_the_field_are_no_tapering(kind, radiating):
    given = design().enable_6d(copy=True) if radiating else design()
    magnets = list(given.select(at.Multipole))
    errors = {
        "random": np.random.default_rng(1).normal(0, 1e-3, len(magnets)),
        "common": np.full(len(magnets), 1e-3),
        "one": 1e-3 * (np.arange(len(magnets)) == 2),
        "rising": np.linspace(-2.5e-3, 2.5e-3, len(magnets)),
    }[kind]
    for magnet, error in zip(magnets, errors, strict=True):
        magnet.FieldScaling, magnet.PolynomB[0] = 1 + error, 0.1 * error
    ring = lattices.load(given)
    assert (scalings(ring.lattice) == scalings(given)).all()
    assert [e.PolynomB[0] for e in ring.lattice.select(at.Multipole)] == [e.PolynomB[0] for e in magnets]
    assert any("no tapering and stays" in notice for notice in ring.notices) == radiating


def test_a_ring_that_madx_has_tapered_is_read_as_its_design(tmp_path):
    with pytest.importorskip("cpymad.madx").Madx(stdout=False) as madx:
        madx.call(str(ONE_CAVITY))
        madx.input(f'beam, radiate; twiss, tapering; save, sequence=ring, beam, file="{tmp_path / "ring.madx"}";')
    assert "ktap" in (tmp_path / "ring.madx").read_text()
    ring = lattices.load(tmp_path / "ring.madx")
    assert len(ring.notices) == 1
    assert_is_design(ring, tunes=1e-6)


def test_the_tapering_of_an_xsuite_line_is_left_out(tmp_path):
    path = tmp_path / "ring.xsuite.json"
    lattices.save(lattices.load(ONE_CAVITY).lattice, path)
    line = json.loads(path.read_text())
    line["elements"]["b"]["delta_taper"] = line["elements"]["qf"]["delta_taper"] = 1e-3
    path.write_text(json.dumps(line))
    assert_is_design(lattices.load(path), tunes=1e-6)
