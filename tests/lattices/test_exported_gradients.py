"""Every export carries new gradients, of quadrupoles and of bends, and leaves the geometry alone."""

import re
import runpy

import at
import numpy as np
import pytest
import scipy.io

import lattices
import ringmoga
from by_elegant import by_elegant, needs_elegant
from lattice_files import madx_twiss, tunes
from ringmoga_lattices.formats.opinion import second_opinion
from ringmoga_lattices.optics.linear import linear_optics
from ringmoga_lattices.quiet import quiet

pytestmark = pytest.mark.filterwarnings("ignore::at.AtWarning")

# One ring in each language. qa and qb are unequal, qd is thin, b is a bend with a gradient, and r a reverse bend.
# Where the language can, r's angle follows its gradient, as that of a displaced quadrupole does.
MADX = """\
beam, particle=electron, energy=3;
kq = 2.1; kr = 0.5; turn := -0.01 * kr;
d: drift, l=0.5;
qa: quadrupole, l=0.15, k1:=kq;
qb: quadrupole, l=0.15, k1:=0.9 * kq;
qd: multipole, knl={0, -0.55};
sf: sextupole, l=0.1, k2=8;
sd: sextupole, l=0.1, k2=-6;
b: sbend, l=1, angle=pi/12 + 0.005, e1=0.05, e2=0.05, k1=-0.1;
r: sbend, l=0.1, angle:=turn, k1:=kr;
cell: line=(qa, qb, sf, r, d, b, d, qd, sd, d, b, d, r);
ring: line=(12*cell);
use, sequence=ring;
"""
MAD8 = """\
BEAM, PARTICLE=ELECTRON, ENERGY=3
KQ := 2.1; KR := 0.5
D: DRIFT, L=0.5
QA: QUAD, L=0.15, K1=KQ
QB: QA, K1=0.9*QA[K1]
QD: MULT, K1L=-0.55
SF: SEXT, L=0.1, K2=8
SD: SEXT, L=0.1, K2=-6
B: SBEND, L=1, ANGLE=PI/12+0.005, E1=0.05, E2=0.05, K1=-0.1
R: SBEND, L=0.1, ANGLE=-0.01*KR, K1=KR
CELL: LINE=(QA, QB, SF, R, D, B, D, QD, SD, D, B, D, R)
RING: LINE=(12*CELL)
"""
ELEGANT = """\
% 0.5 sto kr
D: EDRIFT, L=0.5
QA: KQUAD, L=0.15, K1=2.1, N_KICKS=40
QB: QUAD, L=0.15, K1=1.8, FSE=0.05
QD: MULT, ORDER=1, KNL=-0.55
SF: KSEXT, L=0.1, K2=8
SD: KSEXT, L=0.1, K2=-6
B: CSBEND, L=1, ANGLE="pi 12 / 0.005 +", E1=0.05, E2=0.05, K1=-0.1, N_SLICES=20
R: SBEN, L=0.1, ANGLE="kr -0.01 *", K1="kr"
CELL: LINE=(QA, QB, SF, R, D, B, D, QD, SD, D, B, D, R)
RING: LINE=(12*CELL)
"""
BMAD = """\
parameter[e_tot] = 3e9
parameter[particle] = electron
parameter[geometry] = closed
d: drift, l=0.5
qa: quadrupole, l=0.15
qb: quadrupole, l=0.15, b1_gradient=-18.913, field_master=T
qd: multipole, k1l=-0.55
sf: sextupole, l=0.1, k2=8
sd: sextupole, l=0.1, k2=-6
b: sbend, l=1, angle=pi/12 + 0.005, e1=0.05, e2=0.05, k1=-0.1
r: sbend, l=0.1
kq: overlay={qa[k1]}, var={k}, k=2.1
kr: overlay={r[k1]: k, r[g]: -0.1 * k}, var={k}, k=0.5
cell: line=(qa, qb, sf, r, d, b, d, qd, sd, d, b, d, r)
ring: line=(12*cell)
use, ring
"""
TRACY = """\
define lattice;
energy = 3.0; edge = 0.05*180/pi; kr = 0.5; turn = -0.01*kr*180/pi;
d: drift, l = 0.5;
qa: quadrupole, l = 0.15, k = 2.1, n = 10, method = 4;
qb: multipole, l = 0.15, hom = (2, 1.89, 0), n = 10, method = 4;
qd: multipole, hom = (2, -0.55, 0);
sf: sextupole, l = 0.1, k = 4, n = 10;
sd: sextupole, l = 0.1, k = -3, n = 10;
b: bending, l = 1, t = 15 - turn, t1 = edge, t2 = edge, k = -0.1, n = 10, method = 4;
r: bending, l = 0.1, t = turn, k = kr, n = 10, method = 4;
one: qa, qb, sf, r, d, b, d, qd, sd, d, b, d, r;
cell: one, symmetry = 12;
end;
"""
OPA = """\
energy = 3.0; edge = 2.86478898; kr = 0.5; turn = -0.572957795*kr;
d: drift, l = 0.5;
qa: quadrupole, l = 0.15, k = 2.1;
qb: quadrupole, l = 0.15, k = 1.89;
qd: multipole, n = 2, k = -0.55;
sf: sextupole, l = 0.1, k = 4;
sd: sextupole, l = 0.1, k = -3;
b: bending, l = 1, t = 15 - turn, t1 = edge, t2 = edge, k = -0.1;
r: combined, l = 0.1, t = turn, k = kr;
cell: qa, qb, sf, r, d, b, d, qd, sd, d, b, d, r;
ring: 12*cell;
"""
SOURCES = {".madx": MADX, ".mad": MAD8, ".lte": ELEGANT, ".bmad": BMAD, ".lat": TRACY, ".opa": OPA}
FACTORS = {"qf": 1.04, "qd": 0.97, "b": 1.2, "r": 0.8}


def solved(path, factors=FACTORS):
    """A problem on this file, strengths with other gradients, and the ring that they should give."""
    quadrupoles = [{"name": "qf", "match": ["qa", "qb"]}, "qd", "b", "r"]
    problem = ringmoga.load_problem(
        {
            "lattice": {"file": str(path), "energy": 3e9, "chamber": "none"},
            "chromaticity": {"x": 1.0, "y": 1.0},
            "tunes": {"free_optics": True, "quadrupoles": quadrupoles},
            "family": [{"name": name, "role": "chromatic"} for name in ("sf", "sd")],
        }
    )
    strengths = {name: factor * problem.start[problem.names.index(name)] for name, factor in factors.items()}
    wanted = problem.ring.lattice.deepcopy()
    for element in wanted:
        name = element.FamName.lower()
        if factor := factors.get("qf" if name in ("qa", "qb") else name):
            element.PolynomB = element.PolynomB * factor
    assert np.abs(tunes(wanted) - tunes(problem.ring.lattice)).min() > 0.01
    return problem, strengths, wanted


def written(folder, ending, text=None):
    path = folder / f"given{ending}"
    path.write_text(text or SOURCES[ending], encoding="utf-8")
    return path


def geometry(lattice):
    bends = [element for element in lattice if isinstance(element, at.Dipole)]
    return np.tile([[e.Length, e.BendingAngle, e.EntranceAngle, e.ExitAngle] for e in bends], (lattice.periodicity, 1))


def assert_same(found, wanted):
    assert tunes(found) == pytest.approx(tunes(wanted), rel=0, abs=1e-6)
    assert found.circumference == pytest.approx(wanted.circumference, rel=1e-12, abs=0)
    assert geometry(found) == pytest.approx(geometry(wanted), rel=0, abs=1e-12)


def assert_read_back(path, wanted):
    """By us, and then by the file's own code if it is installed."""
    ring = lattices.load(path, energy=3e9)
    assert_same(ring.lattice, wanted)
    opinion, notices = second_opinion(ring, linear_optics(ring.lattice))
    assert not any("gives no optics" in notice for notice in notices)
    if opinion:
        assert opinion.tunes == pytest.approx(tunes(wanted), rel=0, abs=2e-4)


def with_settings(source, settings):
    """As their first line says: called after the lattice, or in the place of the definitions of the same names."""
    text, new = source.read_text(encoding="utf-8"), settings.read_text(encoding="utf-8")
    if "replace" not in new:
        return text + new
    for line in new.splitlines()[1:]:
        text, count = re.subn(rf"(?im)^{line.partition(':')[0].strip()}:.*", line, text)
        assert count == 1
    return text


@pytest.mark.parametrize("ending", [".at.json", ".mat", ".m", ".repr", ".madx", ".lte", ".bmad", ".xsuite.json"])
def test_a_whole_lattice(tmp_path, ending):
    problem, strengths, wanted = solved(written(tmp_path, ".madx"))
    assert_read_back(ringmoga.export(problem, tmp_path / f"new{ending}", strengths=strengths, whole=True), wanted)


@pytest.mark.parametrize("ending", SOURCES)
def test_settings(tmp_path, ending):
    source = written(tmp_path, ending)
    problem, strengths, wanted = solved(source)
    settings = ringmoga.export(problem, tmp_path / f"new{ending}", strengths=strengths, settings_only=True)
    (tmp_path / f"both{ending}").write_text(with_settings(source, settings), encoding="utf-8")
    assert_read_back(tmp_path / f"both{ending}", wanted)


@pytest.mark.parametrize(
    ("old", "new", "factors"),
    [
        ("angle:=turn", "angle:=0.05 * b->k1", FACTORS),
        ("k1:=kr", "k1:=-5 * b->k1", {"b": 1.2}),
        ("k1:=0.9 * kq", "k1:=kb + b->k1 + 1.99", FACTORS),
        ("knl={0, -0.55}", "knl:={0, -0.55 * qa->k1 / 2.1}", {"qf": 1.04}),
        ("r: sbend, l=0.1, angle:=turn, k1:=kr;", "r: b, l=0.1, angle=-0.005, e1=0, e2=0;", {"b": 1.2}),
    ],
    ids=["an angle", "a gradient", "a sum", "a thin gradient", "a child"],
)
def test_madx_settings_leave_alone_what_follows_a_gradient(tmp_path, old, new, factors):
    source = written(tmp_path, ".madx", MADX.replace(old, new))
    problem, strengths, wanted = solved(source, factors)
    settings = ringmoga.export(problem, tmp_path / "new.str", strengths=strengths)
    summary = madx_twiss(source, settings)[0]
    assert [summary["q1"], summary["q2"]] == pytest.approx(tunes(wanted), rel=0, abs=1e-5)
    assert_same(lattices.load(written(tmp_path, ".madx", with_settings(source, settings))).lattice, wanted)


@pytest.mark.parametrize(
    "follower",
    [
        'R: SBEN, L=0.1, ANGLE=-0.005, K1="B.K1 -5 *"',
        '% B.K1 20 / sto turn\nR: SBEN, L=0.1, ANGLE="turn", K1=0.5',
        "R: B, L=0.1, ANGLE=-0.005, E1=0, E2=0",
    ],
    ids=["a gradient", "an angle", "a copy"],
)
def test_elegant_settings_leave_alone_what_follows_a_gradient(tmp_path, follower):
    source = written(tmp_path, ".lte", re.sub("(?m)^R:.*", follower, ELEGANT))
    problem, strengths, wanted = solved(source, {"b": 1.2})
    settings = ringmoga.export(problem, tmp_path / "new.lte", strengths=strengths, settings_only=True)
    assert_same(lattices.load(written(tmp_path, ".lte", with_settings(source, settings)), energy=3e9).lattice, wanted)


@needs_elegant
def test_elegant_loads_the_parameters(tmp_path):
    problem, strengths, wanted = solved(written(tmp_path, ".lte"))
    ringmoga.export(problem, tmp_path / "new.param", strengths=strengths)
    load = "&load_parameters filename=new.param, change_defined_values=1 &end"
    found = by_elegant(tmp_path / "given.lte", energy=3e9, before=f"SETUP\n{load}")
    assert found.tunes == pytest.approx(tunes(wanted) % 1, rel=0, abs=2e-4)


def test_xtrack_applies_the_settings(tmp_path):
    xtrack = pytest.importorskip("xtrack", reason="xtrack is not installed")
    source = tmp_path / "given.xsuite.json"
    lattices.save(lattices.load(written(tmp_path, ".madx")).lattice, source)
    problem, strengths, wanted = solved(source)
    line = xtrack.load(source)
    runpy.run_path(str(ringmoga.export(problem, tmp_path / "new.py", strengths=strengths)))["apply"](line)
    line.to_json(tmp_path / "both.json")
    assert_same(lattices.load(tmp_path / "both.json").lattice, wanted)


@pytest.fixture
def matlab_ring(tmp_path):
    """With the linear pass methods of older files, and two unequal magnets of one name."""
    lattice = lattices.load(written(tmp_path, ".madx"), bends="standard").lattice
    for element in lattice:
        if isinstance(element, at.Quadrupole | at.Dipole):
            element.PassMethod = "QuadLinearPass" if isinstance(element, at.Quadrupole) else "BendLinearPass"
    lattice[-1].K *= 1.5
    with quiet():
        lattice.save(tmp_path / "given.mat")
    return tmp_path / "given.mat"


def test_pyat_applies_the_settings(tmp_path, matlab_ring):
    problem, strengths, wanted = solved(matlab_ring)
    with quiet():
        theirs = at.load_lattice(matlab_ring)
    runpy.run_path(str(ringmoga.export(problem, tmp_path / "new.py", strengths=strengths)))["apply"](theirs)
    assert_same(theirs, wanted)


def test_matlab_is_not_left_with_an_old_k(tmp_path, matlab_ring):
    """It keeps the gradient twice, and some of its functions read K."""
    problem, strengths, wanted = solved(matlab_ring)
    path = ringmoga.export(problem, tmp_path / "new.mat", strengths=strengths)
    assert_read_back(path, wanted)
    for element in scipy.io.loadmat(path, simplify_cells=True)["RING"]:
        assert "K" not in element or element["K"] == element["PolynomB"][1]
    script = ringmoga.export(problem, tmp_path / "new.m", strengths=strengths, settings_only=True).read_text()
    assert "ring{i}.K = value" in script and f"'b', {[*range(1, 25)]}, 2, {float(strengths['b'])!r}" in script
