"""Seeds that were made and corrected with pyAT alone, in place of ours."""

import json

import at
import numpy as np
import pytest
from click.testing import CliRunner

import small_ring
from ringmoga_lattices.errors import InputError
from variator.cli import main
from variator.errors import CorrectionError, RingSource, lattice_files
from variator.problem import load_problem
from variator.studies.journal import fingerprint
from variator.studies.subject import Subject

TABLE = {"lattices": "seeds/*.mat", "gradients": []}


def foreign_seed(seed, delta=0.0):
    """A whole ring in 6D, with elements that the ideal one lacks, its own names, and kicks in its magnets."""
    random = np.random.default_rng(seed)
    ring = small_ring.lattice([e for _ in range(small_ring.CELLS) for e in small_ring.cell()], periodicity=1)
    for element in ring[at.Quadrupole] + ring[at.Sextupole]:
        element.transform(*1e-4 * random.standard_normal(2), tilt=1e-4 * random.standard_normal())
    for k, element in enumerate(ring["sd"]):
        element.FamName, element.KickAngle = f"SD_{k}", [1e-5, -1e-5]
        terms = np.array([0, 0, -16.0 * (1 + 0.01 * (-1) ** k), 0, 800.0])
        vars(element).update(PolynomB=terms, PolynomA=np.zeros(5), MaxOrder=4)
    for plane in 0, 1, 0, 1, 0:
        response = at.OrbitResponseMatrix(ring, plane, at.Monitor, at.Corrector).build_analytical()
        kicks = np.linalg.solve(response, -orbit(ring, delta)[:, plane])
        for corrector, kick in zip(ring[at.Corrector], kicks, strict=True):
            corrector.KickAngle[plane] += kick
    frequency = 100 * at.clight / ring.circumference
    ring[0:1] = [at.Drift("d", 0.2), at.RFCavity("rf", 0.4, 1e6, frequency, 100, ring.energy), at.Marker("m")]
    return ring.enable_6d(copy=True)


@pytest.fixture(scope="module")
def seed():
    return foreign_seed(1)


def problem_with(folder, rings, table=TABLE):
    (folder / "seeds").mkdir(exist_ok=True)
    for name, ring in rings.items():
        ring.save(folder / "seeds" / name)
    return load_problem(small_ring.write_problem(folder, table))


def orbit(ring, delta=0.0):
    return ring.find_orbit4(dp=delta, refpts=at.Monitor)[1][:, [0, 2]]


def test_a_file_comes_back_as_it_is_and_follows_the_strengths(seed, tmp_path):
    problem = problem_with(tmp_path, {"one.mat": seed})
    strengths, given = np.array([15.0, -24.0]), seed.disable_6d(copy=True)
    source = RingSource(problem, strengths)
    built = source.ring(1)
    assert (source.count, built.name, built.lattice.is_6d) == (1, "one.mat", False)
    assert all(hasattr(element, "EApertures") for element in built.lattice)
    assert list(built.origin[:5]) == [-1, -1, -1, 1, 2]

    particle = np.array([2e-3, 0, 1e-3, 0, 0, 0])
    back = built.lattice_at(problem.start)
    np.testing.assert_allclose(*(r.track(particle, nturns=3)[0][:4] for r in (back, given)), rtol=0, atol=1e-12)

    for ours, theirs in zip(built.lattice["SD_*"], given["SD_*"], strict=True):
        assert ours.PolynomB[2:] == pytest.approx(1.5 * theirs.PolynomB[2:], rel=1e-12, abs=0)
    kept = given.deepcopy()
    for element in kept[at.Sextupole]:
        element.H *= 1.25 if element.FamName == "sf" else 1.5
    moved, unfollowed = (np.abs(ring.get_tune() - given.get_tune()).max() for ring in (built.lattice, kept))
    assert moved < 0.05 * unfollowed
    np.testing.assert_allclose(orbit(built.lattice), orbit(given), rtol=0, atol=2e-7)


@pytest.mark.parametrize("radiation", [False, True])
@pytest.mark.parametrize("tapered", [False, True])
def test_a_field_scaling_is_an_error_of_strength_unless_it_tapers(seed, tmp_path, radiation, tapered):
    plain, scaled = seed.disable_6d(copy=True), seed.deepcopy()
    if tapered:
        scaled.tapering()
    else:
        scaled["bend"][0].FieldScaling = scaled["qf"][2].FieldScaling = 1.0002
    in_4d = scaled.disable_6d(copy=True)
    problem = problem_with(tmp_path, {"one.mat": scaled if radiation else in_4d})
    found, expected = orbit(RingSource(problem, problem.start).ring(1).lattice), orbit(plain if tapered else in_4d)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)
    assert np.abs(orbit(in_4d) - orbit(plain)).max() > 5e-6


def test_a_seed_that_was_corrected_off_momentum_is_studied_at_that_momentum(tmp_path):
    seed = foreign_seed(2, delta=1e-3)
    problem, given = problem_with(tmp_path, {"one.mat": seed}), seed.disable_6d(copy=True)
    ring, _, figures = RingSource(problem, problem.start).with_figures(1)
    assert figures["momentum_offset"] == pytest.approx(1e-3, rel=0.01, abs=0)
    assert np.abs(orbit(ring)).max() < 0.01 * np.abs(orbit(given)).max()
    # Horizontally the bends' weak focusing stays as on momentum.
    assert (np.abs(ring.get_tune() - given.get_tune(dp=1e-3)) < [1e-3, 5e-5]).all()


def shorter(ring):
    del ring[5]


def replaced(ring):
    ring[5] = at.Drift("gap", 0.3)


def less_bent(ring):
    ring["bend"][3].BendingAngle *= 0.999


def other_strengths(ring):
    for element in ring["sf"]:
        element.H = 14.0


def other_energy(ring):
    ring.energy = 2e9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (shorter, r"it is 5\d\.\d+ m long, and the whole ring"),
        (replaced, r"Quadrupole 'qf' \(0.3 m\) is missing at s = 0.7000 m; it has the Drift 'gap'"),
        (less_bent, r"Dipole 'bend' \(1.2 m, 18°\) is missing .* 17.982°"),
        (other_strengths, "sextupole strength of 'sf' is 14 on average, not 12"),
        (other_energy, "2 GeV, not 1 GeV"),
    ],
)
def test_a_file_of_another_ring_is_refused_by_name(seed, tmp_path, change, message):
    ring = seed.deepcopy()
    change(ring)
    problem = problem_with(tmp_path, {"odd.mat": ring})
    with pytest.raises(InputError, match=rf"odd\.mat: does not match .*{message}"):
        RingSource(problem, problem.start).ring(1)


def test_a_file_without_a_stable_orbit_is_a_failed_seed(seed, tmp_path):
    ring = seed.deepcopy()
    ring[at.Corrector][0].KickAngle = [0.2, 0.0]
    problem = problem_with(tmp_path, {"wild.mat": ring})
    with pytest.raises(CorrectionError, match=r"wild\.mat has"):
        RingSource(problem, problem.start).ring(1)


def test_files_are_in_the_order_of_their_numbers_or_of_the_list(tmp_path):
    folder = tmp_path / "a [b]"
    (folder / "seeds").mkdir(parents=True)
    for name in "s10.mat", "s2.mat", "s[1].mat":
        (folder / "seeds" / name).touch()

    def names(lattices):
        return [path.name for path in lattice_files(problem_with(folder, {}, {"lattices": lattices}))]

    assert names("seeds/s[0-9]*.mat") == ["s2.mat", "s10.mat"]
    assert names(["seeds/s[1].mat", "seeds/s10.mat", "seeds/*"]) == ["s[1].mat", "s10.mat", "s2.mat"]
    with pytest.raises(InputError, match=r"no file fits 'seeds/\*\.json'"):
        names("seeds/*.json")


def test_the_command_studies_the_files_and_notices_a_changed_one(seed, tmp_path):
    problem = problem_with(tmp_path, {"a.mat": seed, "b&i.mat": seed})
    before = fingerprint(Subject.of_problem(problem))

    def command(*arguments):
        return CliRunner().invoke(main, ["tolerance", str(tmp_path / "ring.toml"), "--out", str(tmp_path), *arguments])

    assert command("--workers", "1").exit_code == 0
    first, second = json.loads((tmp_path / "tolerance.json").read_text())["seeds"]
    given = seed.disable_6d(copy=True)
    assert (first["file"], second["seed"]) == ("a.mat", 2)
    assert first["orbit_rms_after"] == pytest.approx(np.sqrt(np.mean(orbit(given) ** 2)), rel=0, abs=1e-9)
    assert np.mod(first["tunes"], 1) == pytest.approx(given.get_tune(), rel=0, abs=1e-7)
    assert "b&amp;i.mat" in (tmp_path / "tolerance.html").read_text(encoding="utf-8")
    assert "not overwritten" in command("--export", "1", str(tmp_path / "seeds/a.mat")).stderr
    assert "no seed 3" in command("--export", "3", str(tmp_path / "three.json")).stderr

    (tmp_path / "seeds/a.mat").write_bytes(b"MATLAB 5.0 MAT-file, cut short")
    assert fingerprint(Subject.of_problem(problem)) != before
    refused = command("--workers", "2")
    assert (refused.exit_code, "a.mat" in refused.stderr) == (2, True)
