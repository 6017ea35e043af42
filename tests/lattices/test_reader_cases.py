"""Small files on which a reader can go wrong without a word. The right values are elegant 2025.1's, or as noted."""

import json
from pathlib import Path

import at
import numpy as np
import pytest

import lattices
from by_elegant import stated_excess
from lattice_files import chromaticity, one_turn, read, tunes, with_strengths
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import multipole
from ringmoga_lattices.optics.bend_chromaticity import chromaticity_excess
from ringmoga_lattices.optics.linear import linear_optics
from variator.beam.radiation import radiation_integrals

CASES = Path(__file__).parents[1] / "cases"


def load(name, **options):
    return lattices.load(CASES / name, **{"energy": 3e9} | options)


def varied(folder, name, old, new, **options):
    text = (CASES / name).read_text(encoding="utf-8")
    assert old in text
    return read(folder, name, text.replace(old, new), **options)


def after(lattice, *start):
    return lattice.track(np.array([*start, 0.0, 0.0]))[0][:4].ravel()


def single(folder, definition, line="x"):
    return read(folder, "a.lte", f"x: {definition}\nring: line=({line})")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("split_bend.lte", [1.54844, 1.50773]),
        ("split_word.lte", [4.23432, 2.85064]),
        ("sad_mult.bmad", [4.23432, 2.85064]),  # MAD-X, with a quadrupole
        ("gap_square_face.lat", [1.6231, 1.51163]),  # MAD-X, without a gap
    ],
)
def test_tunes(name, expected):
    assert tunes(load(name).lattice) == pytest.approx(expected, rel=0, abs=2e-5)


def test_more_than_a_marker_keeps_the_inner_edges(tmp_path):
    ring = varied(tmp_path, "split_bend.lte", "M: MARK", "M: MONI")
    assert tunes(ring.lattice) == pytest.approx([0.55665, 2.11880], rel=0, abs=2e-5)
    assert not any("Neighbouring" in notice for notice in ring.notices)


def test_an_export_keeps_the_edges_between_equal_bends(tmp_path):
    bend = at.Dipole("b", 1.0, np.pi / 8, EntranceAngle=0.1, ExitAngle=0.1)
    lattice = at.Lattice([bend, at.Marker("m"), bend, at.Drift("d", 1.0), bend], energy=3e9, periodicity=1)
    lattices.save(lattice, tmp_path / "a.lte")
    assert "(KEEP_EDGES, b, m, KEEP_EDGES, b, d, b)" in (tmp_path / "a.lte").read_text()
    assert one_turn(lattices.load(tmp_path / "a.lte").lattice) == pytest.approx(one_turn(lattice), rel=0, abs=1e-13)


@pytest.mark.parametrize(
    ("shift", "expected"),
    [
        (0, [9.553365e-5, 1.910673e-5, 2.955202e-5, 5.910404e-6]),
        (3e-4, [9.553365e-5, -8.273304e-6, 2.955202e-5, -2.559233e-6]),
    ],
)  # elegant 2026.3
def test_the_constant_terms_of_a_matrix_move_with_it(tmp_path, shift, expected):
    diagonal = ", ".join(f"R{i}{i}=1" for i in range(1, 7))
    lattice = single(tmp_path, f"ematrix, {diagonal}, R21=0.1, C1=1e-4, C2=2e-5, TILT=0.3, DX={shift}").lattice
    assert after(lattice, 0, 0, 0, 0) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_solenoids_field_counts_before_its_strength(tmp_path):
    lattice = single(tmp_path, "sole, l=0.2248, b=-0.38, ks=-0.07252").lattice
    expected = [1.030998e-3, 9.991645e-5, 1.995599e-3, -5.885524e-7]  # elegant 2026.3
    assert after(lattice, 1e-3, 1e-4, 2e-3, 0) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_bend_without_an_angle(tmp_path):
    lattices.save(load("straight_bend.madx").lattice, tmp_path / "a.lte")
    assert "qd: KQUAD" in (tmp_path / "a.lte").read_text()
    assert tunes(lattices.load(tmp_path / "a.lte").lattice) == pytest.approx([1.6231, 1.51163], rel=0, abs=2e-5)
    ring = single(tmp_path, "sben, l=0.2, k1=-1.8")
    assert (ring.lattice[0].PassMethod, "without an angle" in ring.notices[0]) == ("StrMPoleSymplectic4Pass", True)
    assert ring.lattice[0].K == -1.8  # elegant 2026.3


@pytest.mark.parametrize(
    "bend",
    ["CSBEND, EDGE_ORDER=2", "CSBEND, EDGEORDER=2", "CSBEND, EDGE1_EFFECTS=4, EDGE2_EFFECTS=4", "SBEND", "NIBEND"],
)
def test_second_order_edges_give_elegants_chromaticity(tmp_path, bend):
    old = 'CSBEND, L=1, ANGLE="pi 8 /", EDGE_ORDER=2'
    ring = varied(tmp_path, "edge_order.lte", old, f'{bend}, L=1, ANGLE="pi 8 /"')
    assert chromaticity(ring.lattice) == pytest.approx([-0.20584, -0.95310], rel=0, abs=1e-4)
    assert any("elegant tracks another" in notice for notice in ring.notices) if bend == "NIBEND" else not ring.notices


@pytest.mark.parametrize(
    ("name", "expected"), [("split_bend.lte", [-0.29303, -0.68125]), ("split_word.lte", [1.37633, 2.25091])]
)
def test_a_notice_gives_the_way_to_the_chromaticity_of_first_order_edges(name, expected):
    ring = load(name)
    x, y = expected - chromaticity(ring.lattice)
    assert f"by {x:+.3f} / {y:+.3f}:" in ring.notices[-1]


@pytest.mark.parametrize(("kind", "tracked"), [("CSBEND", -1.0058), ("SBEN", -0.9078)])  # elegant 2026.3
def test_a_notice_gives_the_way_to_the_chromaticity_of_gaps(tmp_path, kind, tracked):
    ring = varied(tmp_path, "edge_order.lte", "B: CSBEND", f"B: {kind}, HGAP=0.03")
    assert "At the gaps" in ring.notices[0]
    found = chromaticity(ring.lattice) + stated_excess(ring.notices)
    assert found == pytest.approx([-0.20584, tracked], rel=0, abs=1e-3)


def test_the_excess_counts_gradients_and_reverse_bends(shared):
    lattice = lattices.load(shared / "lattices" / "dc12a.json").lattice
    assert chromaticity(lattice) + chromaticity_excess(lattice).as_written == pytest.approx(
        [1.5388, 2.9564], rel=0, abs=1e-3
    )


def test_exports_carry_the_bend_model(tmp_path):
    standard, curved = load("split_word.lte"), load("split_word.lte", bends="curved")
    assert "first-order edges" in lattices.save(standard.lattice, tmp_path / "a.lte")[0]
    assert lattices.save(curved.lattice, tmp_path / "b.lte") == ()
    bare = "".join(line for line in (tmp_path / "b.lte").read_text().splitlines(True) if not line.startswith("!"))
    assert chromaticity(read(tmp_path, "c.lte", bare).lattice) == pytest.approx([1.37633, 2.22686], rel=0, abs=1e-4)
    for ring, rows in ((standard, "\n0\n"), (curved, '\n1\n"B" EDGE_ORDER 2\n')):
        lattices.export(ring, ring.lattice, tmp_path / "a.param")
        assert (tmp_path / "a.param").read_text().endswith(rows)


ROLLED = {
    "a.lte": ("split_word.lte", "rb: csbend, l=0.1, angle={angle}, e1={angle}, tilt={tilt}\n", "0.19634954084936207"),
    "a.bmad": ("sad_mult.bmad", "rb: sbend, l=0.1, angle={angle}, e1={angle}, ref_tilt={tilt}\n", "pi/16"),
}


@pytest.mark.parametrize("name", ROLLED)
def test_a_reverse_bend_by_a_roll_is_one_by_its_angle(tmp_path, name):
    case, reverse_bend, angle = ROLLED[name]
    text = (CASES / case).read_text().replace(angle, str(np.pi / 16 + 0.03)).replace("(qf,", "(qf,rb,")
    text = text.replace("16*cell", "cell")
    rolled, plain = (
        read(tmp_path, name, reverse_bend.format(angle=angle, tilt=tilt) + text)
        for angle, tilt in ((0.06, np.pi), (-0.06, 0))
    )
    assert (rolled.lattice.periodicity, rolled.notices) == (16, plain.notices)
    assert one_turn(rolled.lattice) == pytest.approx(one_turn(plain.lattice), rel=0, abs=1e-12)
    integrals = [radiation_integrals(ring.lattice, linear_optics(ring.lattice)) for ring in (rolled, plain)]
    assert integrals[0] == pytest.approx(integrals[1], rel=1e-6)


def test_no_settings_are_written_for_a_skew_magnet_that_was_set_upright(tmp_path):
    ring = read(tmp_path, "a.bmad", "s: thick_multipole, l=0.1, a2=1, tilt=pi/6; ring: line=(s); use, ring")
    with pytest.raises(InputError, match="rolled skew magnet"):
        lattices.export(ring, with_strengths(ring.lattice, ("s", 2, 3.0)), tmp_path / "b.bmad")


def test_kicks_of_a_skew_gradient_and_of_a_linear_bend():
    assert after(load("skew_j1.lte").lattice, 1e-3, 0, 0, 0)[3] == pytest.approx(-5e-5, rel=1e-4)
    assert after(load("linear_bend.lte").lattice, 1e-3, 0, 0, 0)[1] == pytest.approx(-4e-8, rel=1e-4)


@pytest.mark.parametrize(
    ("definition", "terms"),
    [
        ("ksext, l=0.1, k2=10, k1=2, fse=0.5", [0, 2, 7.5]),
        ("sext, l=0.1, k2=10, k1=2, fse=0.5", [0, 3, 7.5]),
        ("kquse, l=0.1, k1=2, k2=10, fse2=0.5", [0, 2, 7.5]),
        ("kquad, l=0.1, k1=2, bore=0.01", [0, 0, 0]),
        ("kquad, l=0.1, hkick=1e-4, hcalibration=2", [-2e-3, 0, 0]),
        ("quad, l=0.1, hkick=1e-4, hcalibration=2", [-1e-3, 0, 0]),
        ("kquad, l=0.1, k 1 = 1 &\n2", [0, 12, 0]),
    ],
)
def test_strengths(tmp_path, definition, terms):
    (magnet,) = single(tmp_path, definition).lattice
    assert [multipole(magnet, order) for order in range(3)] == pytest.approx(terms, rel=1e-12)


def test_a_reflected_bend_exchanges_its_curvatures_too(tmp_path):
    (bend,) = single(tmp_path, "csbend, l=1, angle=0.1, edge_order=2, e1=0.1, h1=2, hgap=0.01, fint2=0.9", "-x").lattice
    assert (bend.ExitAngle, bend.H2, bend.FringeInt1, bend.FringeInt2, hasattr(bend, "H1")) == (0.1, 2, 0.9, 0.5, False)


@pytest.mark.parametrize(
    ("program", "value"),
    [
        ("-7 4 mod", 1),
        ("7 -4 mod", 3),
        ("-7 -4 mod", -7),
        ("-7 4 fmod", -3),
        ("1 2 atan2", 1.107149),
        ("-2.5 round", -3),
    ],
)
def test_reverse_polish_notation(tmp_path, program, value):
    assert single(tmp_path, f'drif, l="{program}"').lattice[0].Length == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("definition", "limits"),
    [
        ("scraper, position=0.003, direction=1, dy=0.001", [-1, 1, -1, 0.004]),
        ("scraper, position=0.003, insert_from=x, dx=0.001, direction=1", [-0.002, 0.004, -1, 1]),
        ('rcol, xmax=0.01, y_max=0.02, open_side="-x"', [-1, 0.01, -0.02, 0.02]),
        ("rcol, x_max=0.01, invert=1", []),
    ],
)
def test_walls(tmp_path, definition, limits):
    assert list(getattr(single(tmp_path, definition).lattice[0], "RApertures", [])) == pytest.approx(limits)


def test_a_scraper_in_the_older_form():
    assert list(load("scraper_direction.lte").lattice[0].RApertures) == [-0.005, 1, -1, 1]


@pytest.mark.parametrize(
    ("name", "text", "order", "notice"),
    [
        ("a.lte", "ring: line=(-2*(a, b))", "abab", "not reversed"),
        ("a.lte", "c: line=(a, b)\nuse, c\nring: line=(b)\nuse, ring", "ab", "follows USE"),
        ("a.lte", "ring: line=(a)\nwith_rf: line=(ring, b)", "a", "would take its last, with_rf"),
        ("a.lat", "h: a, b; a: drift, l=2; h: h, a; cell: h;", "abb", "does not reach the lines"),
        ("a.lat", "n = 2; h: a, b; cell: n*h, 3*inv(h);", "ababba", "count before inv"),
    ],
)
def test_lines_as_their_own_code_reads_them(tmp_path, name, text, order, notice):
    head = {"a.lte": "a: drif, l=1\nb: drif, l=2\n", "a.lat": "define lattice; a: drift, l=1; b: drift, l=2*a[l];"}
    ring = read(tmp_path, name, head[name] + text)
    assert [element.Length for element in ring.lattice] == ["_ab".index(letter) for letter in order]
    assert notice in ring.notices[0]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.lte", "q: kquad, l=1 &\n k1=2\nring: line=(q)", "only its beginning"),
        ("a.lte", "q: kquad, l=1d-2\nring: line=(q)", "exponent with E"),
        ("a.lte", 'q: kquad, l=1\n"q": kquad, l=2\nring: line=(q)', "letter case"),
        ("a.lte", "d: drif, l=1e308\nv: rfca\nring: line=(2*d, v)", "l of d is out of range"),
        ("a.bmad", "d: drift, l=1e308; ring: line=(2*d)", "out of range"),
        ("a.opa", "d: drift, l=1e308; ring: 2*d;", "out of range"),
        ("a.m", "ring = {atdrift('d', 1e308)};", "Length is out of range"),
        ("a.lte", "q: lgbend\nring: line=(q)", "LGBEND, which is not supported"),
        ("a.lat", "define lattice; d: drift, l=1; cell: d; { cell: d, d;", "never closed"),
        *[
            (name, text.replace("N", count), "more than 200000 elements")
            for count in ("1000000000", "9" * 5000)
            for name, text in (
                ("a.lte", "d: drif, l=1\nring: line=(N*d)"),
                ("a.madx", "d: drift, l=1; ring: line=(N*d);"),
                ("a.bmad", "d: drift, l=1; ring: line=(N*d)"),
                ("a.opa", "d: drift, l=1; ring: N*d;"),
                ("a.lat", "define lattice; d: drift, l=1; cell: N*d;"),
            )
        ],
        ("other.py", "import xtrack as xt\nfor k in (1, 2):\n    pass\nelse: pass", "Python program.*to_json"),
        ("other.txt", "import xtrack as xt\nelse: pass", "Python program"),
        ("other.pals.yaml", (CASES / "other.pals.yaml").read_text(), "PALS.*MAD-X, elegant or Bmad"),
        ("other.sad", (CASES / "other.sad").read_text(), "SAD.*sad_to_bmad"),
        ("other.lat", (CASES / "other.sad").read_text(), "SAD"),
        ("run.ele", '&run_setup lattice="a.lte" &end', "command file of elegant"),
        ("twiss.out", '@ NAME %05s "TWISS"', "table of MAD-X"),
        ("a.json", json.dumps({"elements": {"d": ["Drift", {}]}, "lattices": {}}), "LatticeJSON.*latticejson convert"),
        ("a.m", "ring = {atmultipole('m', 1, [0 0], [1-2 0])};", "cannot read '-2'"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_the_cause(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, name, text)


def test_matlab_block_comments_and_rows(tmp_path):
    rows = "\n".join(" ".join(map(str, row)) for row in np.eye(6) + np.eye(6, k=1))
    text = f"ring = {{\n%{{\natdrift('gone', 1);\n%}}\natM66('m', [{rows}]);\natmultipole('s', 1, [0 0], [0 ...\n2])}};"
    matrix, magnet = read(tmp_path, "a.m", text).lattice
    assert (matrix.M66[0, 1], matrix.M66[1, 0], list(magnet.PolynomB)) == (1, 0, [0, 2])
