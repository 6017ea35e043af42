"""Tunes and chromaticities as variables, launch points, and families by position."""

import at
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import by_pyat
import lattices
from problems import example
from variator import InputError, evaluate, load_problem
from variator.analysis.apertures import Aperture, fan_area, shortfall
from variator.evaluation import Evaluator

TUNES = {"x": [37.1, 37.45], "y": [10.1, 10.45], "quadrupoles": ["qm1", "qm2", "qm3"]}
RANGES = {"x": [1.0, 4.0], "y": [1.0, 4.0]}
SHORT = {"turns": 8}


@pytest.fixture(scope="module")
def free():
    return Evaluator(example("sls12", tunes=TUNES, chromaticity=RANGES, aperture=SHORT))


def at_targets(evaluator, *targets):
    variables = evaluator.space.variables(evaluator.problem.start)
    variables[-len(targets) :] = targets
    return evaluator.evaluate([variables], track=False)


@pytest.mark.parametrize("targets", [(1.2, 3.7, 37.15, 10.4), (3.0, 1.0, 37.44, 10.12)])
def test_pyat_finds_each_individuals_own_targets(free, targets):
    strengths = at_targets(free, *targets).strengths[0]
    ring = free.problem.lattice(strengths)
    np.testing.assert_allclose(ring.get_chrom(), targets[:2], rtol=0, atol=3e-3)
    np.testing.assert_allclose(by_pyat.tunes(ring), targets[2:], rtol=0, atol=1e-5)
    np.testing.assert_allclose(free.space.variables(strengths)[-4:], targets, rtol=0, atol=3e-3)


@given(st.floats(-100, 100))
def test_a_variable_beyond_its_range_is_reflected(free, value):
    targets = free.space.targets(np.full(free.space.size, value))
    low, high = free.space.target_ranges.T
    assert ((low - 1e-12 <= targets) & (targets <= high + 1e-12)).all()
    assert targets[0] == pytest.approx(free.space.targets(np.full(free.space.size, 8 - value))[0], rel=0, abs=1e-9)
    assert not 1 <= value <= 4 or targets[0] == pytest.approx(value, rel=1e-12)


def test_the_limits_on_the_optics_are_pyats(free):
    strengths = at_targets(free, 2.0, 2.0, 37.1, 10.45).strengths[0]
    rings = free.problem.lattice(), free.problem.lattice(strengths)
    before, after = (ring.get_optics(at.All)[2] for ring in rings)
    beat = np.abs(after.beta / before.beta - 1)
    found = Evaluator(free.problem, "exact").describe(strengths).constraints
    assert found["beta_change"] == pytest.approx(1 - beat.max() / 0.25, rel=0, abs=1e-4)
    assert found["launch_beta_change"] == pytest.approx(1 - beat[0].max() / 0.1, rel=0, abs=1e-4)
    assert found["launch_beta_change"] < 0


def test_quadrupoles_in_dispersion_meet_the_limits_on_it_and_on_the_emittance():
    tunes = {"x": 37.45, "quadrupoles": ["an", "vb"]}
    evaluator = Evaluator(example("sls12", tunes=tunes, aperture=SHORT), "exact")
    rings = evaluator.problem.lattice(), evaluator.problem.lattice(evaluator.projected_start)
    np.testing.assert_allclose(by_pyat.tunes(rings[1]), [37.45, 10.280178], rtol=0, atol=1e-5)
    before, after = (ring.get_optics(at.All)[2].dispersion[:, 0] for ring in rings)
    old, new = (ring.radiation_parameters().emittances[0] for ring in rings)
    found = evaluator.describe(evaluator.projected_start).constraints
    assert abs(new / old - 1) > 1e-3
    assert found["emittance_change"] == pytest.approx(1 - (new / old - 1) / 0.05, rel=0, abs=2e-3)
    expected = 1 - np.abs(after - before).max() / np.abs(before).max() / 0.1
    assert found["dispersion_change"] == pytest.approx(expected, rel=0, abs=2e-3)


def test_a_larger_beta_at_the_launch_point_gains_no_area():
    off = [{"name": name, "role": "chromatic"} for name in ("sd", "sfh")]
    ring = lattices.builtin("sls12")
    for element in ring.select(lambda e: hasattr(e, "PolynomB")):
        element.PolynomB[2:] = 0
    tables = {"objectives": {"apertures": False}, "objective": [{"measure": "area"}], "family": off}
    aperture = SHORT | {"extent": [0.002, 0.002], "min_linear": 0.001, "tune_clipping": False}
    evaluator = Evaluator(example("sls12", ring, tunes=TUNES | {"x": 37.1}, aperture=aperture, **tables), "exact")
    moved = np.where(np.array(evaluator.problem.roles) == "tune", evaluator.projected_start, 0.0)
    before, after = evaluator.describe(evaluator.problem.start), evaluator.describe(moved)
    assert after.figures[0] > 1.03 * before.figures[0]
    assert after.objectives == pytest.approx(before.objectives, rel=0, abs=1e-9)


@pytest.mark.parametrize(
    ("tunes", "message"),
    [
        ({"quadrupoles": ["qm1"]}, "tunes.quadrupoles.*at least 2"),
        ({"quadrupoles": ["qm1", "qm22"]}, "tunes.quadrupoles 'qm22'.*Did you mean"),
        ({"quadrupoles": ["qm1", "ocxx2"]}, "ocxx2"),
        ({"quadrupoles": ["qm1", {"name": "s", "match": "sd"}]}, "'s': it has no gradient"),
        ({"quadrupoles": ["qm1", {"name": "q", "mach": "qm2"}]}, "Did you mean 'match'"),
        ({"x": [37.4, 37.1]}, r"tunes.x = \[37.4, 37.1\].*low < high"),
        ({"beta_change": 20}, "tunes.beta_change"),
    ],
)
def test_a_wrong_tunes_table_is_named(tunes, message):
    with pytest.raises(InputError, match=message):
        Evaluator(example("sls12", tunes=TUNES | tunes), "exact")


def test_the_launch_point_is_the_ring_begun_there():
    ring = lattices.builtin("sls12")
    first = int(ring.get_uint32_index("qm2")[0])
    aperture = {"turns": 12, "rays": 3, "momentum_offsets": [0.02], "launch": "QM2"}
    (found,) = evaluate(example("sls12", aperture=aperture)).apertures
    turned = example("sls12", ring.rotate(first))
    linear, dynamic = by_pyat.apertures(turned.lattice(chamber=True), turned.chamber, 0.02, rays=3, turns=12)
    np.testing.assert_allclose([found.linear, found.dynamic], [linear, dynamic], rtol=1e-6, atol=1e-8)
    with pytest.raises(InputError, match=r"aperture.launch: no element is called 'qm22'.*qm2"):
        example("sls12", aperture={"launch": "qm22"})


def test_a_ring_without_a_chamber_has_rays_on_the_axis_that_end_where_pyat_loses_them():
    aperture = {"turns": 12, "rays": 3, "momentum_offsets": [0.0], "first_angle": 0.0, "tune_clipping": False}
    problem = example("sls12", aperture=aperture)
    problem = load_problem(problem.settings.model_dump() | {"lattice": {"builtin": "sls12", "chamber": "none"}})
    (found,) = evaluate(problem).apertures
    assert not problem.notices
    np.testing.assert_allclose(found.directions, [[1, 0], [0, 1], [-1, 0]], rtol=0, atol=1e-3)
    assert (found.dynamic < found.linear).all()
    for step, survives in (0.0, True), (2e-5, False):
        particles = np.zeros((3, 4))
        particles[:, ::2] = found.directions * (found.dynamic + step)[:, None]
        alive = np.isfinite(by_pyat.track(problem.lattice(), particles, 0.0, 12)[:, -1, 0])
        assert alive.all() if survives else alive.sum() <= 1


def test_each_side_counts_by_its_weight():
    angles = np.linspace(0, np.pi, 3)
    directions, lengths = np.column_stack([np.cos(angles), np.sin(angles)]), np.array([2.0, 1.0, 3.0])
    assert fan_area(directions, lengths, (2, 1)) == pytest.approx(1 + 2 * 1.5, rel=1e-12)
    aperture = Aperture(0.0, np.zeros(4), directions, np.full(3, 4.0), lengths)
    assert shortfall(aperture, weights=(1, 0)) == pytest.approx((0.5 * 0.75**2 + 0.25**2) / 1.5, rel=1e-12)


def with_family(ring=None, cells=None, **keys):
    others = [{"name": name, "role": "chromatic"} for name in ("sdx", "sfxh")]
    data = {"chromaticity": {"x": 1.0, "y": 1.0}, "family": [{"name": "a", **keys}, *others]}
    return load_problem(data | {"lattice": {"cells": cells}}, lattice=ring or lattices.builtin("sls12"))


def test_families_by_position():
    cell = lattices.builtin("sls12")
    sd, sfh = (cell.get_uint32_index(name).tolist() for name in ("sd", "sfh"))
    assert with_family(indices=sd[::-2]).families[0].indices == tuple(sd[1::2])
    # Each sfh is two halves around its correctors.
    assert with_family(match="sfh", nth=[1, 4]).families[0].indices == (*sfh[:2], *sfh[6:])
    whole = with_family(cell.repeat(12), match="sd", nth=[2]).families[0].indices
    assert whole == tuple(sd[1] + k * len(cell) for k in range(12))
    assert with_family(match="sd", nth=[2], cells=24).families[0].indices == (sd[1], sd[6])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"indices": [1]}, "element 1 .* is no magnet. pyAT counts from 0"),
        ({"indices": [9999]}, "no element 9999"),
        ({"match": "sd", "nth": [11]}, "each of the 12 cells has 10"),
        ({"match": "sd", "nth": [1], "cells": 7}, "cannot be shared among 7 cells"),
        ({"match": "sd", "nth": [1], "cells": 1000}, "cannot be shared among 1000 cells"),
        ({"match": "sd", "indices": [3]}, "indices choose the magnets alone"),
    ],
)
def test_a_wrong_position_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        with_family(**keys)


@pytest.mark.parametrize(
    ("tunes", "point", "spare"),
    [
        ({}, (37.31, 10.30), 0.01 - 0.06),
        ({}, (37.33, 10.24), 0.09 - 0.06),
        ({"coupling_distance": 0.0}, (37.31, 10.30), 0.01),
        ({"x": [37.29, 37.31], "y": 10.3}, (37.31,), 0.01 - 0.9 * 0.005),
    ],
)
def test_the_working_point_keeps_off_the_coupling_resonance(tunes, point, spare):
    evaluator = Evaluator(example("sls12", tunes=TUNES | tunes), "exact")
    found = dict(zip(evaluator.constraint_names, at_targets(evaluator, *point).constraints[0], strict=True))
    assert found["coupling_distance"] == pytest.approx(spare, rel=0, abs=1e-5)
