"""The dips of the momentum aperture, and where Touschek particles are born and lost."""

import at
import numpy as np
import pytest
from scipy.constants import c as LIGHT
from scipy.constants import e as CHARGE

import by_pyat_6d
import small_ring
from ringmoga_lattices.quiet import quiet
from variator.analysis import beam_parameters
from variator.analysis.loss_places import Exit, follow_kicks
from variator.analysis.momentum import aperture_at, surviving_kicks
from variator.analysis.points import choose_points
from variator.analysis.stretches import aperture_by_stretch, outline
from variator.evaluation import Evaluator
from variator.problem.beam import BeamSettings
from variator.studies.report.losses import touschek_losses
from variator.studies.report.momentum import ideal_aperture
from variator.studies.report.sampling import Sampling
from variator.tracking.schemes import EXACT
from variator.tracking.six.ring import SixRing

WIDE = {"EApertures": [0.03, 0.02]}
SCRAPER = at.Marker("scraper", RApertures=[-0.004, 0.03, -0.02, 0.02])
"""On the inner side."""
THIN = {"emittance_x": 1e-12, "emittance_y": 1e-12}
"""A beam whose rate of scattering changes much along the cell."""


def walled(cell):
    return small_ring.lattice([element.deepcopy() if element is SCRAPER else at_wall(element) for element in cell])


def at_wall(element):
    element = element.deepcopy()
    element.update(WIDE)
    return element


def with_scraper():
    cell = small_ring.cell()
    return walled([*cell[:4], SCRAPER, *cell[4:]])


def ring_of(period, scheme=None, **keys):
    return SixRing(period, beam_parameters(period, BeamSettings(**small_ring.BEAM | keys)), scheme=scheme)


def test_stretches_give_the_aperture_of_every_element():
    ring = ring_of(with_scraper())
    found, dense = aperture_by_stretch(ring, 5), aperture_at(ring, choose_points(ring, 1000))
    assert np.ptp(dense.tracked, axis=0).max() > 1.2e-4
    drawn = np.column_stack([np.interp(dense.s, found.s, side) for side in found.tracked.T])
    np.testing.assert_allclose(drawn, dense.tracked, rtol=0, atol=4e-5)


def test_an_outline_keeps_every_peak_and_valley():
    heights = np.abs(np.sin(np.linspace(0, 3 * np.pi, 61)))
    begins = np.arange(61.0)
    assert outline(begins, begins, heights, 7).tolist() == [0, 10, 20, 30, 40, 50, 60]


def test_particles_are_lost_at_the_element_and_on_the_side_that_pyat_finds():
    cell = small_ring.cell()
    cell[3].PolynomA[1] = 0.1  # coupling, so that some are lost in y
    gap = at.Marker("gap", RApertures=[-0.03, 0.03, -0.002, 0.002])
    period = walled(cell)
    period.insert(13, gap)
    ring, turns, rng = ring_of(period, EXACT, rf_acceptance=0.02), 40, np.random.default_rng(1)
    positions, kicks = rng.integers(len(period), size=120), rng.uniform(0.002, 0.02, 120) * rng.choice([-1, 1], 120)
    fates = follow_kicks(ring, positions, kicks, turns)

    with quiet():
        lattice = by_pyat_6d.with_rf(period, ring.rf)
        orbit = lattice.find_orbit6(at.All)[1]
    wanted = []
    for position, kick in zip(positions, kicks, strict=True):
        particle = orbit[position] + np.eye(6)[4] * kick + np.eye(6)[2] * by_pyat_6d.LAUNCH_OFFSET
        loss = lattice.rotate(position).track(particle, nturns=turns * period.periodicity, losses=True)[2]["loss_map"]
        element, (x, _, y) = (loss["elem"][0] + position) % len(lattice), loss["coord"][0, :3]
        side = Exit.Y if element == 13 or abs(y) / 0.02 > abs(x) / 0.03 else Exit.MINUS_X if x < 0 else Exit.PLUS_X
        wanted.append((element, side) if loss["islost"][0] else (-1, Exit.NONE))
    assert {side for _, side in wanted} == {Exit.MINUS_X, Exit.PLUS_X, Exit.Y, Exit.NONE}
    # pyAT radiates from the kick on, and we from the period's end, so a grazing particle may go either way.
    assert np.mean((np.column_stack([fates.positions, fates.exits]) == wanted).all(axis=1)) >= 0.95


def test_a_kick_beyond_a_low_bucket_leaves_it_as_in_pyat():
    ring = ring_of(walled(small_ring.cell()), EXACT, rf_acceptance=0.001)
    kicks, turns = np.array([-0.0015, -0.0005, 0.0005, 0.0015]), 600
    fates = follow_kicks(ring, np.zeros(4, int), kicks, turns)
    with quiet():
        lattice = by_pyat_6d.with_rf(ring.period, ring.rf)
        particles = lattice.find_orbit6()[0] + np.outer(kicks, np.eye(6)[4])
    ends = lattice.track(particles.T, nturns=turns * lattice.periodicity)[0][:, :, 0, -1]
    has_slipped = np.abs(ends[5]) > LIGHT / lattice.rf_frequency
    assert has_slipped.tolist() == [True, False, False, True]
    assert fates.exits.tolist() == np.where(has_slipped, Exit.BUCKET, Exit.NONE).tolist()


@pytest.fixture(scope="module", params=[None, "qd"])
def scraped(request):
    """Launched at the lattice's start, and elsewhere: the problem, the ring from its start, the hours, the losses."""
    aperture = {"turns": 40} | ({"launch": request.param} if request.param else {})
    problem = small_ring.problem(ring=with_scraper(), aperture=aperture, beam=small_ring.BEAM | THIN)
    evaluator = Evaluator(problem, "exact")
    hours = evaluator.measurement.lifetime.hours(evaluator.start.at(problem.start))
    momentum = ideal_aperture(evaluator, problem.start, Sampling.of(evaluator))
    return ring_of(with_scraper(), **THIN), hours, touschek_losses(evaluator, problem.start, momentum, 100)


def test_a_scraper_takes_the_losses_and_they_add_up_to_the_lifetime(scraped):
    ring, hours, losses = scraped
    assert 1 / (3600 * losses["rate"]) == pytest.approx(hours, rel=1e-9, abs=0)
    worst = losses["elements"][0]
    assert (worst["element"], worst["side"], worst["s"]) == ("scraper", "-x", pytest.approx(ring.element_s[4]))
    assert worst["share"] > 0.9
    assert losses["untraced"] < 0.05
    assert sum(place["share"] for place in losses["lost"]) + losses["exits"]["bucket"] == pytest.approx(1)


def test_the_births_are_pyats_local_rates(scraped):
    ring, _, losses = scraped
    beam, cut = ring.rf, ring.period.deepcopy()
    # In the middles of the longer elements but the bends, where the aperture is that of their entrances.
    elements = np.array([i for i, e in enumerate(cut) if e.Length >= 0.3 and not isinstance(e, at.Dipole)])
    for position in elements[::-1]:
        cut[position : position + 1] = cut[position].divide([0.5, 0.5])
    middles = elements + np.arange(len(elements)) + 1
    given = {"emitx": beam.emittance_x, "sigs": beam.bunch_length, "sigp": beam.energy_spread, "refpts": middles}
    given |= {"momap": surviving_kicks(ring, elements, halvings=7), "interpolate": False}
    particles = beam.current / cut.revolution_frequency / CHARGE
    with quiet():
        wanted = cut.get_scattering_rate(beam.emittance_y, beam.current, **given)[0] / particles
    born = losses["born"]
    found = np.interp(cut.get_s_pos(middles), born["s"], losses["rate"] * len(born["s"]) * born["share"])
    assert wanted.max() > 3 * wanted.min()
    np.testing.assert_allclose(found, wanted, rtol=0.06, atol=0)
