"""Free optics on a hybrid multi-bend achromat: what every child holds and what is limited, against pyAT."""

import at
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import by_pyat
import lattices
from variator import InputError, load_problem
from variator.evaluation import Evaluator
from variator.evaluation.directions import free_axes, independent_sums, inner_ellipsoid

QUADRUPOLES = [{"name": name, "match": f"{name}*"} for name in ("QF1", "QD2", "QD3", "QF4", "QD5", "QF6", "QF8")]
TUNES = {"x": [76.1, 76.3], "y": [27.25, 27.4], "quadrupoles": QUADRUPOLES, "free_optics": True}
PAIR = {"name": "pair", "between": ["SF2A", "SF2E"]}


def problem_of(tunes=None, lattice=None, **tables):
    families = [{"name": "sf", "match": "SF2*"}, {"name": "sd", "match": "SD1*"}]
    data = {
        "chromaticity": {"x": 6.0, "y": 4.0},
        "tunes": TUNES | (tunes or {}),
        "aperture": {"turns": 2, "rays": 3, "momentum_offsets": [0.0]},
        "constraints": {"form": "bounds"},
        "family": [family | {"role": "chromatic"} for family in families],
    }
    return load_problem(data | tables, lattice=lattice or lattices.builtin("ebs"))


@pytest.fixture(scope="module")
def free():
    return Evaluator(problem_of())


@pytest.fixture(scope="module")
def children(free):
    return free.evaluate(free.space.sample(np.random.default_rng(1), 24), track=False)


def optics(ring):
    """At each element's entrance. The cell begins in the middle of its straight."""
    return ring.get_optics(at.All)[2]


def advance(ring, first, second):
    """In turns, between the middles of the elements at these positions."""
    mu = optics(ring).mu / (2 * np.pi)
    return (mu[second] + mu[second + 1] - mu[first] - mu[first + 1]) / 2


def pair_advance(ring):
    return advance(ring, *(ring.get_uint32_index(name)[0] for name in PAIR["between"]))


def test_seven_families_less_two_tunes_and_the_dispersion_leave_four_directions(free):
    assert free.space.is_optics.tolist() == [True] * 4 + [False] * 2


def test_every_child_has_its_tunes_and_chromaticity_and_the_straight_of_the_start(free, children):
    start = optics(free.problem.lattice())
    for variables, strengths in zip(children.variables[:3], children.strengths[:3], strict=True):
        ring = free.problem.lattice(strengths)
        found = optics(ring)
        assert np.abs(found.beta / start.beta - 1).max() > 0.03
        np.testing.assert_allclose(by_pyat.tunes(ring), variables[-2:], rtol=0, atol=1e-5)
        np.testing.assert_allclose(ring.get_chrom(), [6, 4], rtol=0, atol=5e-3)
        np.testing.assert_allclose(found.alpha[0], start.alpha[0], rtol=0, atol=1e-3)
        np.testing.assert_allclose(found.dispersion[0, :2], start.dispersion[0, :2], rtol=0, atol=1e-5)


def test_most_children_keep_every_limit_on_the_optics(free, children):
    of_the_tunes = np.isin(free.constraint_names, ["coupling_distance"])
    assert (children.constraints[:, ~of_the_tunes] >= 0).all(axis=1).mean() > 0.6


def test_each_direction_ends_near_a_limit(free):
    space = free.space
    steps = space.variables(free.problem.start) + np.eye(space.size)[space.is_optics]
    batch = free.evaluate(steps, track=False)
    shares = 1 - batch.constraints[:, 1:-1].min(axis=1)
    of_gradients = np.abs(batch.strengths[:, 2:] / free.problem.start[2:] - 1).max(axis=1) / 0.15
    assert ((np.maximum(shares, of_gradients) > 0.5) & (shares < 1.3)).all()


def test_the_variables_of_a_child_follow_from_its_strengths(free, children):
    np.testing.assert_allclose(free.space.variables(children.strengths[:4]), children.variables[:4], rtol=0, atol=1e-5)


def test_the_limits_are_pyats(free, children):
    rings = free.problem.lattice(), free.problem.lattice(children.strengths[0])
    before, after = map(optics, rings)
    old, new = (ring.radiation_parameters() for ring in rings)
    changes = {
        "largest_beta_growth": (after.beta.max(axis=0) / before.beta.max(axis=0) - 1).max() / 0.2,
        "straight_beta_change": np.abs(after.beta[0] / before.beta[0] - 1).max() / 0.25,
        "emittance_change": (new.emittances[0] / old.emittances[0] - 1) / 0.05,
        "compaction_change": abs(new.alphac / old.alphac - 1) / 0.1,
        "partition_change": abs(new.J[0] / old.J[0] - 1) / 0.1,
    }
    found = dict(zip(free.constraint_names, children.constraints[0], strict=True))
    assert min(map(abs, changes.values())) > 0.01
    assert {name: 1 - found[name] for name in changes} == pytest.approx(changes, rel=0, abs=0.012)


def test_without_a_held_straight_its_dispersion_moves_and_is_limited():
    evaluator = Evaluator(problem_of({"free_optics": None, "straight_dispersion_change": 0.05}), "exact")
    strengths = evaluator.problem.strengths({"QF8": 1.01 * evaluator.problem.start[-1]})
    before, after = (optics(evaluator.problem.lattice(row)).dispersion[:, 0] for row in (None, strengths))
    expected = 1 - abs(after[0] - before[0]) / before.max() / 0.05
    assert expected < 0.9
    assert evaluator.describe(strengths).constraints["straight_dispersion_change"] == pytest.approx(expected, abs=1e-3)
    assert Evaluator(problem_of(), "exact").describe(strengths).constraints["straights"] < 1 - 4 * (1 - expected)


def test_waists_are_held_in_straights_that_no_symmetry_holds():
    cell = lattices.builtin("ebs")
    ring = at.Lattice([*cell.deepcopy(), *cell.deepcopy()], energy=cell.energy, periodicity=16)
    for element in ring[: len(cell) // 2]:
        element.FamName += "_own" * element.FamName.startswith("Q")
    own = [{"name": f"{family['name']}_own", "match": f"{family['name']}?_own"} for family in QUADRUPOLES[:5]]
    shared = [family | {"match": f"{family['name']}?"} for family in QUADRUPOLES]
    evaluator = Evaluator(problem_of({"quadrupoles": shared + own}, ring))
    batch = evaluator.evaluate(evaluator.space.sample(np.random.default_rng(2), 2), track=False)
    found = optics(evaluator.problem.lattice(batch.strengths[0]))[[0, len(cell)]]
    assert np.abs(batch.strengths[0, -5:] / batch.strengths[0, 2:7] - 1).max() > 0.01
    assert np.abs(found.alpha).max() < 2e-3
    np.testing.assert_allclose(found.dispersion[:, 0], optics(cell).dispersion[0, 0], rtol=0, atol=1e-4)


@pytest.mark.parametrize("within", [None, 0.002])
def test_a_straight_that_too_few_families_cannot_hold_makes_a_child_infeasible(within):
    evaluator = Evaluator(problem_of({"quadrupoles": QUADRUPOLES[4:6], "x": [76.1, 76.45], "held_within": within}))
    child = evaluator.evaluate([[76.45, 27.26]], track=False)
    before, after = (optics(evaluator.problem.lattice(row)).dispersion[:, 0] for row in (None, child.strengths[0]))
    moved = abs(after[0] - before[0]) / before.max()
    found = dict(zip(evaluator.constraint_names, child.constraints[0], strict=True))
    assert 1 - found["straights"] == pytest.approx(moved / (within or 0.01), rel=0.02)  # with its margin of 1 %
    assert found["straights"] < 0


@pytest.mark.parametrize("free_optics", [True, None])
def test_a_phase_advance_is_a_variable(free_optics):
    evaluator = Evaluator(problem_of({"free_optics": free_optics}, phase=[PAIR | {"x": [1.49, 1.51], "y": 0.485}]))
    variables = evaluator.space.variables(evaluator.problem.start)
    variables[-3:] = 76.25, 27.3, 1.503
    ring = evaluator.problem.lattice(evaluator.evaluate([variables], track=False).strengths[0])
    np.testing.assert_allclose(pair_advance(ring), [1.503, 0.485], rtol=0, atol=1e-5)
    np.testing.assert_allclose(by_pyat.tunes(ring), [76.25, 27.3], rtol=0, atol=1e-5)
    assert not evaluator.space.starts_on_target


@pytest.mark.parametrize("launch", [None, "QF6B", "SD1E"])
@pytest.mark.parametrize(("between", "nth", "cells"), [(["SF2A", "SF2E"], [1, 1], 0), (["SF2E", "SF2A"], [3, 2], 2)])
def test_a_phase_advance_is_a_limit_wherever_particles_are_launched(launch, between, nth, cells):
    phase = {"name": "p", "between": between, "nth": nth, "limit_x": [0.0, 100.0], "limit_y": [-100.0, 0.1]}
    aperture = {"turns": 2, "rays": 3, "momentum_offsets": [0.0], "launch": launch}
    problem = problem_of({"free_optics": None}, phase=[phase], aperture=aperture)
    ring = problem.lattice()
    x, y = advance(ring, *(ring.get_uint32_index(name)[0] for name in between)) + cells * by_pyat.tunes(ring) / 32
    found = Evaluator(problem, "exact").describe(problem.start).constraints
    assert (found["phase_p_x"], found["phase_p_y"]) == pytest.approx((x, 0.1 - y), rel=0, abs=1e-6)


@pytest.mark.parametrize(
    ("tunes", "phase", "message"),
    [
        ({"quadrupoles": QUADRUPOLES[:2], "free_optics": None}, [PAIR | {"x": 1.5}], "phase 'pair'.*cannot set its x"),
        ({"straights": ["QF1A"]}, [], "'QF1A' is not in free space"),
        ({"straights": ["nowhere"]}, [], "tunes.straights: no element is called 'nowhere'"),
        ({}, [PAIR | {"between": ["SF2A", "SF9"]}], "phase 'pair': no element is called 'SF9'"),
        ({}, [PAIR | {"nth": [33, 1]}], "the ring has 32 of 'SF2A'"),
        ({}, [PAIR, PAIR | {"name": "PAIR"}], "two .* tables are called"),
        ({}, [PAIR | {"name": "my pair"}], "one word of letters"),
        ({}, [PAIR | {"x": 1.5, "limit_x": [1.4, 1.6]}], "limit_x limits nothing"),
    ],
)
def test_what_cannot_be_matched_is_refused_with_its_cause(tunes, phase, message):
    with pytest.raises(InputError, match=message):
        Evaluator(problem_of(tunes, phase=phase))


def test_the_ellipsoid_in_a_box_has_its_half_widths():
    axes = inner_ellipsoid(np.diag([1 / 3, 1 / 2, 10.0]))
    np.testing.assert_allclose(np.abs(axes), np.diag([3, 2, 0.1]), rtol=0, atol=1e-9)


@given(st.integers(0, 1000))
def test_free_axes_keep_what_is_held_and_touch_the_limits(seed):
    rng = np.random.default_rng(seed)
    limits, held = rng.normal(size=(30, 6)) * rng.lognormal(size=6), rng.normal(size=(2, 6))
    axes = free_axes(limits, held)
    assert np.linalg.matrix_rank(axes) == 4
    assert np.abs(held @ axes).max() < 1e-9
    assert np.linalg.norm(limits @ axes, axis=1).max() == pytest.approx(1, rel=1e-9)


def test_figures_that_repeat_or_cannot_move_take_no_condition():
    figures = np.array([[5.0, 0, 0], [-5, 0, 0], [0, 7, 0], [5, 7, 0], [0, 0, 0.5]])
    assert len(independent_sums(np.eye(3), figures)) == 2
