"""A file of `errors.lattices` is the problem's ring with errors, or it is refused by name."""

import at
import numpy as np
import pytest

import lattices
import small_ring
from ringmoga_lattices.elements.bends import CURVED, STANDARD
from variator import InputError
from variator.errors import RingSource, corrected_lattice
from variator.errors.seed_files import notices_of
from variator.evaluation import Evaluator
from variator.evaluation.model import Model


def whole(cell=small_ring.cell):
    return small_ring.lattice([e for _ in range(small_ring.CELLS) for e in cell()], periodicity=1)


def with_gradient_errors(sigma):
    ring, random = whole(), np.random.default_rng(3)
    for element in ring[at.Quadrupole]:
        element.K *= 1 + sigma * random.standard_normal()
    return ring


def problem_with(folder, *rings, ideal=None, errors=None, **tables):
    for number, ring in enumerate(rings, 1):
        lattices.save(ring, folder / f"seed{number}.json")
    return small_ring.problem({"lattices": str(folder / "seed*.json"), **(errors or {})}, ideal, **tables)


def taken(problem):
    return RingSource(problem, problem.start).ring(1)


def scaled(name, order, factor):
    def change(ring):
        for element in ring[name]:
            element.PolynomB[order] *= factor

    return change


def other_faces(ring):
    for element in ring["bend"]:
        element.EntranceAngle = element.ExitAngle = 0.02


def one_sextupole_weak(ring):
    ring["sd"][4].H *= 0.7


def one_quadrupole_weak(ring):
    ring["qf"][4].K *= 0.85


def added_lenses(ring):
    ring.insert(3, at.ThinMultipole("lens", [0, 0], [0, 0.03]))


def added_matrix(ring):
    ring.insert(3, at.M66("undulator"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            scaled("qf", 1, 1.01),
            r"its tunes are 3\.25.*, not 3\.21.*gradient of 'qf' is 1\.83\d* on average, not 1\.82",
        ),
        (scaled("sf", 2, 1.02), r"its chromaticity is 15\.[7-9].*sextupole strength of 'sf' is 12\.24"),
        (other_faces, "its tunes are .*EntranceAngle of 'bend' is 0.02, not 0"),
        (added_lenses, "its tunes are .*'lens' is not in that lattice"),
        (added_matrix, "the M66 'undulator' .* is not in that lattice"),
        (one_sextupole_weak, "sextupole strength of 'sd' is -11.2 in one magnet, not -16"),
        (one_quadrupole_weak, r"its tunes are .* Correct its tunes, or set errors\.correction\.optics = false"),
    ],
)
def test_what_is_no_error_is_refused(tmp_path, change, message):
    ring = with_gradient_errors(5e-4)
    change(ring)
    with pytest.raises(InputError, match=rf"seed1\.json: does not match .*{message}"):
        taken(problem_with(tmp_path, ring))


def test_an_octupole_that_is_off_in_the_lattice_is_off_in_the_files(tmp_path):
    def cell(strength=0.0):
        return [*small_ring.cell(), at.Octupole("oct", 0.1, [0] * 4, [0, 0, 0, strength]), at.Drift("gap", 0.0)]

    families = [*small_ring.tables()["family"], {"name": "oct", "order": "octupole"}]
    problem = problem_with(tmp_path, whole(lambda: cell(80.0)), ideal=small_ring.lattice(cell()), family=families)
    with pytest.raises(InputError, match="octupole strength of 'oct' is 80 on average, not 0"):
        taken(problem)


def test_a_file_keeps_the_lattices_insertion_devices(tmp_path):
    problem = problem_with(tmp_path, whole(), ideal=small_ring.lattice([*small_ring.cell(), at.M66("undulator")]))
    with pytest.raises(InputError, match=r"the M66 'undulator' .* is missing"):
        taken(problem)


def test_gradient_errors_are_taken_and_their_tunes_are_told(tmp_path):
    ring = with_gradient_errors(0.01)
    remarks = taken(problem_with(tmp_path, ring)).remarks
    notice = notices_of([remarks, {}, remarks])[0]
    assert "seed1.json: by its errors its tunes are {:.4f} / {:.4f}".format(*np.add(ring.get_tune(), [3, 2])) in notice
    assert "1 more of the files" in notice

    at.fit_tune(ring, "qf", "qd", whole().get_tune())
    at.fit_chrom(ring, "sf", "sd", whole().get_chrom())
    assert not taken(problem_with(tmp_path, ring)).remarks


def test_tunes_that_are_meant_to_stay_uncorrected_are_taken(tmp_path):
    ring = whole()
    one_quadrupole_weak(ring)
    assert "tunes" in taken(problem_with(tmp_path, ring, errors={"correction": {"optics": False}})).remarks


@pytest.mark.parametrize("bends", ["standard", "curved"])
def test_our_own_seeds_come_back(tmp_path, bends):
    fields = {"strength": 2e-3, "radius": 0.01, "random": {"a3": 1e-4, "b3": 1e-4}}
    errors = {"quadrupole": fields, "sextupole": fields, "bend": fields | {"strength": 1e-4}}
    model = {"lattice": {"chamber": [0.03, 0.02], "bends": bends}}
    own = small_ring.problem(errors | {"correction": {"coupling": True}}, **model)
    ring = corrected_lattice(own, own.start, 1)[0]
    built = taken(problem_with(tmp_path, ring, **model))
    assert built.remarks.keys() <= {"chromaticity"}
    np.testing.assert_allclose(built.lattice.get_tune(), ring.get_tune(), rtol=0, atol=1e-9)


def test_a_file_gets_the_problems_bends_unless_it_would_lose_fields(tmp_path):
    ring, curved = whole(), {"lattice": {"chamber": [0.03, 0.02], "bends": "curved"}}
    problem = problem_with(tmp_path, ring, **curved)
    built = taken(problem)
    assert {element.PassMethod for element in built.lattice[at.Dipole]} == {CURVED}
    assert "standard bends are tracked as curved" in built.remarks["bends"]
    np.testing.assert_allclose(built.lattice.get_chrom(), problem.lattice().get_chrom(), rtol=0, atol=1e-4)
    assert np.abs(ring.get_chrom() - problem.lattice().get_chrom()).max() > 0.1

    ring["bend"][0].PolynomA[1] = 1e-4
    with pytest.raises(InputError, match=r'seed1\.json: .*Set lattice\.bends = "standard"'):
        taken(problem_with(tmp_path, ring, **curved))
    assert taken(problem_with(tmp_path, ring)).lattice["bend"][0].PassMethod == STANDARD


def test_a_file_gets_the_lattices_own_apertures_and_its_launch_point(tmp_path):
    cell = small_ring.cell()
    cell[0].EApertures = cell[3].EApertures = np.array([0.02, 0.01])
    cell[4:4] = [at.Marker("septum"), at.Marker("jaw", RApertures=[-0.005, 0.02, -0.01, 0.01])]
    cell.append(at.Aperture("last", [-0.03, 0.03, -0.004, 0.004]))
    ideal, ring = small_ring.lattice(cell), whole()
    ring[0:1] = [at.Drift("first", 0.2), at.Drift("second", 0.4)]
    problem = problem_with(tmp_path, ring, ideal=ideal, lattice={}, aperture={"launch": "septum"})
    built = taken(problem)
    assert all(list(e.EApertures) == [0.02, 0.01] for name in ("first", "second", "qf") for e in built.lattice[name])
    for name in "jaw", "last":
        expected = ideal.get_s_pos(name) + ideal.cell_length * np.arange(small_ring.CELLS)
        np.testing.assert_allclose(built.lattice.get_s_pos(name), expected, rtol=0, atol=1e-9)
    beta = Model(problem, built=built).period.get_optics()[0].beta
    np.testing.assert_allclose(beta, ideal.get_optics("septum")[2].beta[0], rtol=1e-6, atol=0)

    for element in ring["qf"]:
        element.EApertures = np.array([0.04, 0.04])
    assert "that of 'qf' is not" in taken(problem_with(tmp_path, ring, ideal=ideal, lattice={})).remarks["chamber"]


def test_a_launch_point_inside_a_drift_of_the_file_is_refused(tmp_path):
    ideal = small_ring.lattice([at.Drift("a", 0.2), at.Marker("septum"), at.Drift("b", 0.4), *small_ring.cell()[1:]])
    with pytest.raises(InputError, match=r"s = 0\.2000 m, where 'septum' is the launch point"):
        taken(problem_with(tmp_path, whole(), ideal=ideal, aperture={"launch": "septum"}))


def test_a_search_names_the_file_that_is_unstable(tmp_path):
    wild = whole()
    wild[at.Corrector][0].KickAngle = [0.2, 0.0]
    problem = problem_with(tmp_path, whole(), wild, whole(), objectives={"with_errors": True})
    with pytest.raises(InputError, match=r"seed2\.json: has no .* take it out of errors\.lattices"):
        _ = Evaluator(problem).seeds.models
