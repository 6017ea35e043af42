"""The report's linear optics: the new over the old, and what changed."""

import re

import at
import numpy as np
import pytest

import hybrid
import ringmoga
from hybrid import PAIR, QUADRUPOLES, advance_by_pyat
from lattice_files import tunes
from reports import NAMES, quickly
from variator.pages.figures.optics_change import optics_change
from variator.problem import load_problem
from variator.studies.report.optics import optics_numbers

pytestmark = pytest.mark.filterwarnings("ignore::at.AtWarning")

FACTORS = {NAMES[0]: 1.002, "QD2": 1.004, "QF8": 0.999}


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    """The lattices before and after, and the report."""
    quadrupoles = [QUADRUPOLES[0] | {"name": NAMES[0]}, *QUADRUPOLES[1:]]
    table = {"quadrupoles": quadrupoles, "free_optics": True, "compaction_change": 1e-6}
    problem = hybrid.problem(tunes=table, phase=[PAIR | {"limit_y": [0.47, 0.5]}])
    strengths = problem.start * [FACTORS.get(name, 1.0) for name in problem.names]
    with quickly(rendered=False):
        page = ringmoga.report(problem, tmp_path_factory.mktemp("optics"), strengths=strengths, quick=True, workers=1)
    return problem.lattice(), problem.lattice(strengths), page


def along(lattice):
    return lattice.get_optics(refpts=at.All)[2]


def test_the_figures_are_pyats(changed):
    old, new, page = changed
    changes = page.data["optics_changes"]
    (straight,) = changes["straights"]
    assert (straight["count"], straight["s"]) == (32, pytest.approx(0, abs=1e-3))
    for lattice, found, key in (old, changes["start"], "start"), (new, page.data["optics"], "solution"):
        optics, ring, bare = along(lattice), lattice.radiation_parameters(), lattice.deepcopy()
        for sextupole in bare.select(at.Sextupole):
            sextupole.H = 0.0
        expected = {
            "tunes": tunes(lattice),
            "emittance": ring.emittances[0],
            "energy_spread": ring.sigma_e,
            "momentum_compaction": lattice.get_mcf(),
            "partition_x": ring.J[0],
            "largest_beta": optics.beta.max(axis=0),
            "launch_beta": optics.beta[0],
            "largest_dispersion": optics.dispersion[:, 0].max(),
            "natural_chromaticity": bare.get_chrom(),
        }
        for name, value in expected.items():
            assert found[name] == pytest.approx(value, rel=1e-3, abs=0), name
        assert found["phases"][0]["advance"] == pytest.approx(advance_by_pyat(lattice), rel=0, abs=1e-6)
        assert straight[key]["beta"] == pytest.approx(optics.beta[0], rel=1e-5, abs=0)
        assert straight[key]["alpha"] == pytest.approx(optics.alpha[0], rel=0, abs=1e-4)
        assert straight[key]["dispersion"] == pytest.approx(optics.dispersion[0, 0], rel=0, abs=1e-6)
    beating = np.abs(along(new).beta / along(old).beta - 1).max(axis=0)
    assert np.abs(changes["beta"]) == pytest.approx(beating, rel=0.01, abs=0)
    factors = {row["name"]: row["solution"] / row["start"] for row in changes["gradients"]}
    assert len(factors) == 7 and factors == pytest.approx(dict.fromkeys(factors, 1.0) | FACTORS, rel=1e-12, abs=0)


def test_the_page_has_the_changes_and_their_limits(changed):
    old, new, page = changed
    html = page.path.read_text(encoding="utf-8")
    rows = [" ".join(re.sub("<[^>]*>", " ", row).split()) for row in re.findall("<tr>.*?</tr>", html, re.DOTALL)]
    before, after = advance_by_pyat(old)[1], advance_by_pyat(new)[1]
    (phase,) = [row.split()[4:] for row in rows if row.startswith("Phase advance pair_y")]
    numbers = [float(word.replace("−", "-")) for word in phase if word != "to"]
    assert numbers == pytest.approx([before, after, after - before, 0.47, 0.5], rel=0, abs=1e-4)
    assert any(re.fullmatch(r"QD2 \S+ \S+ \+0.4 % \S+ to \S+", row) for row in rows)
    assert '"compaction_change" class="worse"' in html and '"emittance_change" class="">+5 %' in html
    assert 'id="figure-optics-change"' in html and NAMES[0] not in html


def test_unchanged_optics_still_have_their_pairs(tmp_path):
    problem = hybrid.problem()
    with quickly(rendered=False):
        page = ringmoga.report(problem, tmp_path, quick=True, workers=1)
    assert page.data["optics_changes"] is None and "optics-change" not in page.data["figures"]
    x, y = advance_by_pyat(problem.ring.lattice)
    table = page.path.read_text(encoding="utf-8").partition('<table id="phases">')[2]
    assert f"{x:.4f}" in table and f"{y:.4f}" in table


def test_the_natural_chromaticity_is_left_out_if_a_sextupole_cannot_be_switched_off():
    problem = hybrid.problem(family=[{"name": name, "role": "chromatic"} for name in ("SF2A", "SD1A")])
    assert optics_numbers(problem, problem.start, problem.start)["optics"]["natural_chromaticity"] is None


def test_a_ring_without_symmetry_is_drawn_in_rows():
    cell = hybrid.problem().ring.lattice
    ring = at.Lattice([element.deepcopy() for element in list(cell) * 7], energy=cell.energy, periodicity=1)
    tables = {"chromaticity": {"x": 1, "y": 1}, "family": [{"name": n, "role": "chromatic"} for n in ("SF2A", "SD1A")]}
    old, new = load_problem(tables, lattice=ring).lattice(), ring.deepcopy()
    new["QF1A"][0].K *= 1.01
    *rows, _ = optics_change(new, old, ()).axes
    assert len(rows) > 2 and rows[-2].get_xlim()[1] == pytest.approx(ring.circumference, rel=1e-9, abs=0)
    first = [line.get_ydata()[0] for line in rows[0].lines]
    assert first == pytest.approx(np.ravel([along(old).beta[0], along(new).beta[0]], "F"), rel=1e-4, abs=0)
