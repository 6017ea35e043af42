"""The 4D studies against pyAT and against formulas."""

from itertools import product

import at
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import by_pyat
import lattices
from problems import example
from variator import analysis
from variator.analysis.frequencies import free_lines, strongest_line


@pytest.fixture(scope="module")
def sls():
    return example("sls12").lattice(chamber=True)


def fodo(*extra):
    """Eight linear cells that begin where α = 0, in a chamber of ±5 by ±3 mm there."""
    half, drift = at.Quadrupole("qf", 0.1, 3.1), at.Drift("d", 2.0)
    start = at.Marker("start", RApertures=[-0.005, 0.005, -0.003, 0.003])
    cell = [start, *extra, half, drift, at.Quadrupole("qd", 0.2, -2.7), drift, half]
    return at.Lattice([element.deepcopy() for element in cell], energy=1e9, periodicity=8)


def turns_in_pyat(ring, x, y, delta, turns):
    particles = np.tile(ring.find_orbit4(dp=delta)[0][:4], (len(x), 1))
    particles[:, [0, 2]] += np.column_stack([x, y])
    return np.isfinite(by_pyat.track(ring, particles, delta, turns)[:, :, 0]).sum(axis=1)


def test_a_linear_ring_fills_its_chamber_and_no_more():
    found = analysis.dynamic_aperture(fodo(), rays=9, turns=50)
    wall = np.min([0.005, 0.003] / np.abs(found.directions), axis=1)
    np.testing.assert_allclose(found.linear, wall, rtol=1e-6, atol=0)
    assert np.all((wall - 21e-6 < found.dynamic) & (found.dynamic <= wall + 1e-12))


def test_pyat_keeps_a_particle_at_the_dynamic_aperture_and_loses_one_just_beyond(sls):
    found = analysis.dynamic_aperture(sls, delta=0.03, rays=5, turns=20)
    for beyond, survives in (0, True), (25e-6, False):
        x, y = (found.directions * (found.dynamic + beyond)[:, None]).T
        assert ((turns_in_pyat(sls, x, y, 0.03, 20) == 20) == survives).all()


def test_the_survival_map_counts_pyats_turns(sls):
    x, y = np.linspace(-6e-3, 6e-3, 9), np.linspace(5e-4, 6e-3, 4)
    found = analysis.survival_map(sls, x, y, delta=-0.03, turns=10)
    expected = turns_in_pyat(sls, *(grid.ravel() for grid in np.meshgrid(x, y)), -0.03, 10)
    assert {0, 10} < set(expected)
    np.testing.assert_array_equal(found, expected.reshape(4, 9))


def test_the_momentum_map_counts_pyats_turns_and_none_without_an_orbit(sls):
    x = np.linspace(-7e-3, 7e-3, 8)
    found = analysis.momentum_map(sls, x, [-0.04, 0.02, -0.45], y=1e-3, turns=10)
    for column, delta in enumerate([-0.04, 0.02]):
        np.testing.assert_array_equal(found[:, column], turns_in_pyat(sls, x, np.full(8, 1e-3), delta, 10))
    assert not found[:, 2].any()
    with pytest.raises(analysis.OpticsError):
        analysis.survival_map(sls, x, 0, delta=-0.45)


def test_the_chromatic_footprint_is_pyats(sls):
    found = analysis.chromatic_footprint(sls, [0.05, -0.45, -0.05, 0])
    expected = [by_pyat.tunes(sls, delta) for delta in (0.05, -0.05, 0)]
    np.testing.assert_allclose(found[[0, 2, 3]], expected, rtol=0, atol=1e-6)
    assert np.isnan(found[1]).all()


@pytest.mark.parametrize("plane", [0, 1])
def test_an_octupole_shifts_the_tunes_as_first_order_theory_says(plane):
    b4, amplitudes = 40.0, np.array([0, 1e-3, -2e-3, 6e-3])
    ring = fodo(at.ThinMultipole("o", np.zeros(4), [0, 0, 0, b4]))
    beta = ring.get_optics()[0].beta
    action = amplitudes**2 / (2 * beta[plane])
    slopes = 8 * 3 * b4 / (8 * np.pi) * beta[plane] * beta * np.where(np.arange(2) == plane, 1, -2)
    found = analysis.amplitude_footprint(ring, amplitudes, plane="xy"[plane])
    np.testing.assert_allclose(found[:3] - by_pyat.tunes(ring), np.outer(action, slopes)[:3], rtol=0.01, atol=1e-7)
    assert np.isnan(found[3]).all()


def test_tunes_at_large_amplitude_are_pyats_with_their_integer_parts(sls):
    optics = sls.get_optics(at.All)[2]
    history = sls.track(np.array([3e-3, 0, 1e-3, 0, 0, 0]), nturns=12 * 40, refpts=at.All)[0][:4, 0]
    found = analysis.frequency_map(sls, 3e-3, 1e-3).tunes[0, 0]
    np.testing.assert_allclose(found, by_pyat.tracked_tunes(history, optics, 12), rtol=0, atol=2e-3)


def test_the_motion_that_y_drives_in_x_is_not_taken_for_its_tune(sls):
    found = analysis.frequency_map(sls, np.linspace(-3e-4, 8e-4, 23), [1e-3, 2e-3, 3e-3], turns=256).tunes
    assert np.abs(found - by_pyat.tunes(sls)).max() < 0.1
    assert np.abs(np.diff(found, axis=1)).max() < 0.005


def test_a_frequency_map_does_not_depend_on_its_batches(monkeypatch):
    x, y = np.linspace(-5e-3, 5e-3, 10), np.linspace(1e-3, 9e-3, 5)
    whole = analysis.frequency_map(fodo(), x, y, turns=64)
    monkeypatch.setattr(analysis.frequencies, "_BATCH", 1)
    np.testing.assert_allclose(analysis.frequency_map(fodo(), x, y, turns=64).tunes, whole.tunes, rtol=1e-12)


def test_a_driven_x_keeps_the_integer_part_of_its_tune():
    ebs = lattices.builtin("ebs")
    found = analysis.amplitude_footprint(ebs, np.linspace(0, 5e-4, 100), plane="y", turns=64)
    assert not np.round(found - by_pyat.tunes(ebs)).any()


@pytest.mark.parametrize(("size_y", "tune_x"), [(10, 0.4), (1e-3, 0.2)])
def test_a_line_at_twice_qy_is_driven_only_if_y_is_large(size_y, tune_x):
    lines = np.exp(2j * np.pi * np.outer([0.2, 0.4, 0.6], np.arange(256)))
    signals = np.array([[lines[0] + 0.1 * lines[1], size_y * lines[2]]])
    np.testing.assert_allclose(free_lines(signals, 0.38), [[tune_x, 0.6]], rtol=0, atol=1e-6)


def test_diffusion_tells_regular_motion_from_chaos(sls):
    assert analysis.frequency_map(fodo(), [1e-3, 4e-3], [1e-3, 2e-3]).diffusion.max() < -12
    core = analysis.frequency_map(sls, [-2e-4, 2e-4], 2e-4).diffusion
    edge = analysis.frequency_map(sls, np.linspace(4e-3, 6e-3, 8), [4e-3, 4.5e-3, 9e-3])
    assert core.max() < -8
    assert np.nanmedian(edge.diffusion) > -4
    assert np.isnan(edge.diffusion[2]).all() and np.isnan(edge.tunes[2]).all()


@given(st.floats(0.05, 0.95), st.floats(0, 1), st.floats(-5, 5), st.sampled_from([128, 200, 256]))
def test_a_line_is_found_beside_a_constant_and_a_weaker_line(frequency, phase, constant, turns):
    angle = 2j * np.pi * np.arange(turns)
    signal = np.exp(angle * frequency + 2j * np.pi * phase) + 0.3 * np.exp(angle * (frequency + 0.27)) + constant
    assert strongest_line(signal) == pytest.approx(frequency, rel=0, abs=2e-6)


@pytest.mark.parametrize("plane", [0, 1])
def test_a_portrait_is_pyats(sls, plane):
    particles = np.tile(sls.find_orbit4(dp=0.02)[0][:4], (2, 1))
    particles[:, 2 * plane] += [2e-3, 2e-2]
    found = analysis.phase_portrait(sls, [2e-3, 2e-2], plane="xy"[plane], delta=0.02, turns=20)
    expected = by_pyat.track(sls, particles, 0.02, 20)[..., 2 * plane : 2 * plane + 2]
    assert np.isfinite(found[0]).all() and np.isnan(found[1]).all()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_a_6d_lattice_is_studied_in_4d_and_left_as_it_is():
    ring = at.Lattice([*fodo(), at.RFCavity("rf", 0, 1e5, 5e8, 8, 1e9)], energy=1e9, periodicity=8)
    assert ring.is_6d
    np.testing.assert_allclose(analysis.chromatic_footprint(ring, 0)[0], by_pyat.tunes(fodo()), rtol=0, atol=1e-8)
    assert ring.is_6d


@given(st.floats(1, 80), st.floats(1, 30), st.floats(0.01, 1), st.integers(1, 6), st.sampled_from([1, 2, 3, 12]))
def test_resonance_lines_are_those_of_a_plain_search_once_each(x, y, size, order, periodicity):
    x, y = x + np.pi * 1e-4, y + np.e * 1e-4  # no corner on a line
    lowest = {}
    for p, q in product(range(-order, order + 1), repeat=2):
        values = [p * a + q * b for a, b in product((x, x + size), (y, y + size))]
        for n in range(int(min(values)) - 1, int(max(values)) + 2):
            if 0 < abs(p) + abs(q) <= order and n % periodicity == 0 and min(values) <= n <= max(values):
                line = tuple(np.array([p, q, n]) // np.gcd.reduce([p, q, n]) * np.sign(p or q))
                lowest[line] = min(lowest.get(line, (99,)), (abs(p) + abs(q), *np.sign(p or q) * np.array([p, q, n])))
    found = analysis.resonance_lines((x, x + size), (y, y + size), order=order, periodicity=periodicity)
    assert sorted(map(tuple, found)) == sorted(row[1:] for row in lowest.values())


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (lambda ring: analysis.survival_map(ring, [], [0]), "x must be"),
        (lambda ring: analysis.chromatic_footprint(ring, [np.nan]), "deltas must be"),
        (lambda ring: analysis.phase_portrait(ring, [1e-3], plane="z"), "plane must be"),
        (lambda ring: analysis.frequency_map(ring, 1e-3, 1e-3, turns=10), "turns must be 64"),
        (lambda ring: analysis.dynamic_aperture(ring, rays=1), "rays must be"),
    ],
)
def test_bad_arguments_are_named(study, message):
    with pytest.raises(ValueError, match=message):
        study(fodo())
