"""Corrected seeds, as pyAT finds them."""

import at
import numpy as np
import pytest

import lattices
import small_ring
from problems import example
from variator.errors import CorrectionError, Machine, corrected_lattice, correction
from variator.errors.correction import CorrectionSystem
from variator.errors.draws import draw_errors
from variator.errors.misalignment import misalign
from variator.evaluation.measurement import MeasurementSettings
from variator.evaluation.start import Start
from variator.proposal.overview import overview
from variator.proposal.propose import propose
from variator.studies.tolerance.candidate import Candidate
from variator.tracking.tracker import Tracker


def corrector(errors=None, ring=None, strengths=None):
    problem = small_ring.problem(errors, ring)
    return CorrectionSystem(Machine(problem, problem.start if strengths is None else strengths))


def studied(corrector, seed):
    machine = corrector.machine
    start = Start.of(machine.problem, machine.strengths)
    candidate = Candidate(machine, start, MeasurementSettings(start.area, None), [], with_momentum_aperture=True)
    return candidate.misaligned(seed, is_scaled=False)


def uncorrected_ring(machine, seed):
    errors = draw_errors(machine, seed)
    return misalign(machine, errors.magnets, errors.girders)


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(values), axis=axis))


def orbit(ring, places):
    return ring.find_orbit4(dp=0.0, refpts=places)[1][:, [0, 2]]


@pytest.fixture(scope="module")
def large():
    return corrector({"scale": 8})


def test_orbit_response_is_pyats(large):
    machine = large.machine
    for plane in 0, 1:
        ours = large.design.orbit_response(plane)
        matrix = at.OrbitResponseMatrix(machine.ring(), plane, at.Monitor, at.Corrector, steerdelta=1e-7)
        np.testing.assert_allclose(ours, matrix.build(), rtol=0, atol=1e-4)


def test_figures_are_what_pyat_finds(large):
    machine, corrected = large.machine, large.correct(1)
    ring, figures = corrected.lattice, corrected.figures
    uncorrected = uncorrected_ring(machine, 1)
    assert figures["orbit_rms_before"] == pytest.approx(rms(orbit(uncorrected, at.Monitor)), rel=0, abs=1e-9)
    assert figures["orbit_rms_after"] == pytest.approx(rms(orbit(ring, at.Monitor)), rel=0, abs=1e-9)
    assert figures["orbit_rms_after"] < 1e-3 * figures["orbit_rms_before"]

    places = sorted(machine.positions(magnet)[0] for magnet in machine.magnets)
    (_, whole, found), (_, design, ideal) = (r.get_optics(places, method=at.linopt4) for r in (ring, machine.ring()))
    kicks = np.array([element.KickAngle for element in ring[at.Corrector]])
    modes = ring.get_optics(places, method=at.linopt6)[2].A
    expected = {
        "orbit_at_magnets": rms(found.closed_orbit[:, [0, 2]], 0),
        "beta_beat": rms(found.beta / ideal.beta - 1, 0),
        "dispersion_error": rms((found.dispersion - ideal.dispersion)[:, ::2], 0),
        "coupling": np.mean((modes[:, 2, :2] ** 2).sum(axis=1) / found.beta[:, 1]),
        "corrector_rms": rms(kicks, 0),
        "corrector_max": np.abs(kicks).max(axis=0),
        "gradient_change_max": max(
            abs(e.K / i.K - 1) for e, i in zip(ring, machine.elements, strict=True) if getattr(i, "K", 0)
        ),
    }
    for name, value in expected.items():
        assert figures[name] == pytest.approx(value, rel=0.01, abs=0), name
    assert whole.tune == pytest.approx(design.tune, rel=0, abs=1e-4)


def test_optics_correction_improves_phases_and_dispersion(large):
    ideal = large.machine.ring().get_optics(at.Monitor)[2]
    errors = []
    for each in corrector({"scale": 8, "correction": {"optics": False}}), large:
        found = each.correct(2).lattice.get_optics(at.Monitor)[2]
        errors.append([*(found.mu - ideal.mu)[:, :2].std(axis=0), rms((found.dispersion - ideal.dispersion)[:, 0])])
    assert (np.divide(*errors) > 1.5).all()


def pyat_area(ring, rays, turns):
    """With rungs of its own, a twentieth of our aperture apart."""
    centre, shares = ring.find_orbit4(dp=0.0)[0], np.arange(1, 31) / 20 - 0.025
    ends = []
    for ray in np.array(rays):
        particles = np.tile(centre, (len(shares), 1))
        particles[:, [0, 2]] += shares[:, None] * ray
        alive = np.isfinite(ring.track(particles.T, nturns=turns)[0][0, :, 0, -1])
        ends.append(ray * np.argmin([*alive, False]) / 20)
    x, y = np.transpose(ends)
    return np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2


@pytest.mark.parametrize("suffix", [".json", ".mat", ".m", ".repr"])
def test_an_exported_seed_has_the_same_orbit_and_area_in_pyat(large, suffix, tmp_path):
    record = studied(large, 3)
    lattices.save(large.correct(3).lattice, tmp_path / f"seed{suffix}")
    ring = at.load_lattice(tmp_path / f"seed{suffix}")
    np.testing.assert_allclose(ring.find_orbit4(dp=0.0)[0][:4], record["closed_orbit"], rtol=0, atol=1e-9)
    assert np.abs(record["closed_orbit"]).max() > 1e-6
    assert record["area"] == pytest.approx(pyat_area(ring, record["aperture"], 40), rel=0.05, abs=0)


def test_a_seed_of_the_sls_ring_has_the_same_orbit_in_pyat():
    problem = example("sls12", errors={"correction": {"quadrupoles": "qm2"}})
    ring, origin = corrected_lattice(problem, problem.start, 1)
    assert [e.FamName for e in ring] == [problem.ring.lattice[int(i)].FamName for i in origin]
    np.testing.assert_allclose(ring.find_orbit4(dp=0.0)[0][:4], Tracker(ring).optics().orbit, rtol=0, atol=1e-9)
    assert rms(orbit(ring, at.Monitor)) < 3e-6


def test_stand_ins_correct_a_ring_without_instruments():
    corrected = corrector(ring=small_ring.lattice(small_ring.cell(instruments=False))).correct(1)
    assert rms(orbit(corrected.lattice, at.Monitor)) < 0.1 * corrected.figures["orbit_rms_before"]


def test_magnets_can_be_named_as_correctors_and_monitors():
    corrected = corrector({"correction": {"correctors_x": "s?", "correctors_y": "q?", "monitors": "q?"}}).correct(1)
    assert rms(orbit(corrected.lattice, at.Quadrupole)) < 0.01 * corrected.figures["orbit_rms_before"]
    assert not any(element.KickAngle.any() for element in corrected.lattice["cor?"])


def test_a_lattice_with_an_orbit_of_its_own_is_corrected_to_that_orbit():
    cell = small_ring.cell()
    cell[2].KickAngle = [2e-4, -1e-4]
    cell[3].transform(dy=3e-4)
    given = corrector(ring=small_ring.lattice(cell))
    wanted = orbit(given.machine.ring(), at.Monitor)
    assert rms(orbit(given.correct(1).lattice, at.Monitor) - wanted) < 1e-3 * rms(wanted)


def test_a_seed_without_an_orbit_is_ramped():
    strong = corrector({"scale": 20}, strengths=[60.0, -80.0])
    seed, corrected = next((n, c) for n in range(1, 9) if (c := strong.correct(n)).figures["orbit_rms_before"] is None)
    with pytest.raises(ArithmeticError):
        Tracker(uncorrected_ring(strong.machine, seed)).optics()
    assert corrected.figures["ramped"]
    assert corrected.lattice["sf"][0].H == 60.0
    assert rms(orbit(corrected.lattice, at.Monitor)) < 1e-6


def test_a_hopeless_seed_is_a_failure_with_its_cause():
    hopeless = corrector({"scale": 100}, strengths=[600.0, -800.0])
    with pytest.raises(CorrectionError, match="with the sextupoles at"):
        hopeless.correct(1)
    assert set(studied(hopeless, 1)) == {"seed", "failure"}


def test_a_seed_does_not_depend_on_those_before_it(large):
    first = large.correct(4).figures
    large.correct(5)
    assert large.correct(4).figures == first


def test_a_seed_of_bessy3_that_stalls_at_the_right_tunes_is_ramped(shared):
    pytest.importorskip("cpymad")
    proposal = propose(overview(shared / "lattices/bessy3.seq"))
    machine = Machine(proposal.problem(errors={"correction": {"coupling": True}}), proposal.start)
    figures = CorrectionSystem(machine).correct(2000010).figures
    assert figures["orbit_rms_before"] > 2e-3 and figures["ramped"]
    assert figures["orbit_rms_after"] < 20e-6 and max(figures["beta_beat"]) < 0.01


def stall(monkeypatch, times):
    """No step of the first so many attempts helps, as far off axis in strong sextupoles."""
    settle, calls = correction._Commissioning._settle, iter(range(times))
    monkeypatch.setattr(
        correction._Commissioning,
        "_settle",
        lambda self, optics: settle(self, optics) if next(calls, None) is None else optics,
    )


@pytest.mark.parametrize("settings", [{}, {"optics": False}])
def test_a_stalled_correction_is_ramped_whatever_its_tunes(monkeypatch, settings):
    system = corrector({"correction": settings})
    errors = draw_errors(system.machine, 1)
    tunes = Tracker(misalign(system.machine, errors.magnets, errors.girders)).optics().tunes
    assert tunes == pytest.approx(system.design.motion.tunes, rel=0, abs=0.005)
    stall(monkeypatch, 1)
    figures = system.correct(1).figures
    assert figures["ramped"] and figures["orbit_rms_after"] < 1e-3 * figures["orbit_rms_before"]


def test_a_correction_that_stalls_in_the_ramp_too_is_a_failure(monkeypatch, large):
    stall(monkeypatch, 100)
    with pytest.raises(CorrectionError, match="stalls at an orbit of"):
        large.correct(1)


@pytest.mark.parametrize(
    "settings",
    [{"orbit": False}, {"max_kick": 1e-6}, {"correctors_x": "cor1", "correctors_y": "cor1", "orbit_cutoff": 0.99}],
)
def test_a_seed_that_is_poor_for_want_of_correctors_is_no_failure(settings):
    figures = corrector({"scale": 8, "correction": settings}).correct(1).figures
    assert figures["orbit_rms_after"] > 200e-6


def test_responses_do_not_depend_on_how_many_slices_are_taken_at_once(monkeypatch, large):
    whole = large.coil_response(0)
    monkeypatch.setattr(correction, "_SLICES_AT_ONCE", 7)
    np.testing.assert_allclose(large.coil_response(0), whole, rtol=0, atol=1e-12)
