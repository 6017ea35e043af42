"""elegant and Tracy, against formulas and the same elements in MAD-X's terms."""

import numpy as np
import pytest

from lattice_files import ELEGANT, one_turn, read
from ringmoga_lattices.errors import InputError

RIGIDITY = 3e9 / 299792458


def line(name, definition):
    return {"a.lte": f"x: {definition}\nring: line=(x)", "a.lat": f"define lattice; x: {definition}; cell: x; end;"}[
        name
    ]


@pytest.mark.parametrize(
    ("name", "definition", "madx"),
    [
        ("a.lte", "csbend, l=1, angle=0.2, e1=0.1, hgap=0.02", "sbend, l=1, angle=0.2, e1=0.1, hgap=0.02, fint=0.5"),
        ("a.lte", "rbend, l=1, angle=-0.2, k1=0.1, edge_order=1", "rbend, l=1, angle=-0.2, k1=0.1"),
        ("a.lte", "csbend, l=1, angle=0.2, use_bn=1, b2=5, e1=0.1, edge1_effects=0", "sbend, l=1, angle=0.2, k2=1"),
        ("a.lte", "csbend, l=1, angle=0.2, fse=0.01, k1=0.1", "sbend, l=1, angle=0.2, k0=0.202, k1=0.101"),
        ("a.lte", f"kquad, l=0.2, bore=0.01, b={RIGIDITY / 100}, tilt", "quadrupole, l=0.2, k1=1, tilt=pi/4"),
        ("a.lte", "kquse, l=0.2, k1=1, k2=30", "sbend, l=0.2, k1=1, k2=30"),
        ("a.lte", "mult, order=3, knl=1e4, factor=2, l=0.1", "octupole, l=0.1, k3=2e5"),
        ("a.lte", "ekicker, l=0.1, hkick=1e-4, vkick=1e-4, vcalibration=2", "kicker, l=0.1, hkick=1e-4, vkick=2e-4"),
        ("a.lte", "vkicker, kick=1e-4", "vkicker, kick=1e-4"),
        ("a.lte", "solenoid, l=1, ks=0.3", "solenoid, l=1, ks=0.3"),
        (
            "a.lat",
            "bending, l=1, t=10, t1=5, gap=0.04",
            "sbend, l=1, angle=pi/18, e1=pi/36, hgap=0.02, fint=0.5, fintx=0",
        ),
        ("a.lat", "sextupole, k=5", "multipole, knl={0, 0, 10}"),
        ("a.lat", "quadrupole, l=0.2, k=1, roll=45", "quadrupole, l=0.2, k1=1, tilt=pi/4"),
        ("a.lat", "multipole, l=0.1, hom=(3, 5, 2)", "sextupole, l=0.1, k2=10, k2s=4"),
    ],
)
def test_elements_equal_their_madx_twins(tmp_path, name, definition, madx):
    ours = read(tmp_path, name, line(name, definition)).lattice
    twin = read(tmp_path, "a.madx", f"x: {madx}; ring: line=(x);", bends="standard").lattice
    assert one_turn(ours) == pytest.approx(one_turn(twin), rel=0, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "definition"),
    [
        ("a.lte", "wiggler, l=2, b=1.5, poles=40"),
        ("a.lte", f"wiggler, l=2, k={93.3729 * 1.5 * 0.1}, poles=40"),
        ("a.lte", "cwiggler, l=2, b_max=1.5, periods=20, sinusoidal=1"),
        ("a.lat", f"wiggler, l=2, lambda=0.1, bobrhov={1.5 / RIGIDITY}"),
    ],
)
def test_wigglers_focus_vertically(tmp_path, name, definition):
    transfer = read(tmp_path, name, line(name, definition)).lattice.find_m44(orbit=np.zeros(6))[0]
    wave = 1.5 / RIGIDITY / np.sqrt(2)
    assert (transfer[1, 0], transfer[3, 2]) == pytest.approx((0, -wave * np.sin(2 * wave)), rel=5e-3, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.lte", "b: csbend, l=1, angle=0.1, e1=0.1\nd: drif, l=1\nhalf: line=(b, d)\nring: line=(half, -half)"),
        ("a.lat", "define lattice; a=18/pi; b: bending, l=1, t=a, t1=a; d: drift, l=1; h: b, d; cell: h, inv(h); end;"),
    ],
)
def test_a_reflected_bend_exchanges_its_faces(tmp_path, name, text):
    transfer = read(tmp_path, name, text).lattice.find_m44(orbit=np.zeros(6))[0]
    assert transfer[2, 2] == pytest.approx(0.959866, rel=0, abs=1e-6)


def test_too_few_kicks_do_not_move_elegants_tunes(tmp_path):
    ring = read(tmp_path, "a.lte", line("a.lte", "kquad, l=0.5, k1=4, n_kicks=4"))
    assert ring.lattice.find_m44(orbit=np.zeros(6))[0][0, 0] == pytest.approx(np.cos(1), rel=0, abs=1e-5)
    assert "steps" in ring.notices[0]


def test_maxamp_holds_until_the_next(tmp_path):
    text = """d: drif, l=1\nwide: maxamp, x_max=0.03, y_max=0.02\nnarrow: maxamp, x_max=0.01, y_max=0.002, elliptical=1
    s: scraper, position=0.004, insert_from="+x"\nring: line=(d, wide, d, s, narrow, d)"""
    first, _, middle, scraper, _, last = read(tmp_path, "a.lte", text).lattice
    assert list(first.EApertures) == list(last.EApertures) == [0.01, 0.002]
    assert list(middle.RApertures) == [-0.03, 0.03, -0.02, 0.02]
    assert list(scraper.RApertures) == [-1, 0.004, -1, 1]


def test_includes_use_and_ignored_attributes(tmp_path):
    (tmp_path / "parts.lte").write_text(ELEGANT, encoding="utf-8")
    text = """#include: "parts.lte"\nid: gfwiggler, l=1
    "Q:1": kquad, l=0.1, systematic_multipoles="b.sdds"\nmine: line=(cell, id, "q:1")\nuse, mine\nreturn\nrubbish"""
    ring = read(tmp_path, "a.lte", text)
    assert (len(ring.lattice), len(ring.files)) == (13, 2)
    assert ring.notices[0] == "A GFWIGGLER without INPUT_FILE or PERIODS is a drift, and does not radiate: id."
    assert ring.notices[1] == "SYSTEMATIC_MULTIPOLES of KQUAD is ignored: Q:1."


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.lte", "d: drif, l=1\nring: line=(d, ring)", "line 2.*contains itself"),
        ("a.lte", '\nd: drif, l="1 +"\nring: line=(d)', "line 2.*reverse Polish"),
        ("a.lte", '\nd: drif, l="size"\nring: line=(d)', "line 2.*'size'"),
        ("a.lte", "q: kquad, l=1,\n k1=2\nring: line=(q)", "line 2.*missing `&`"),
        ("a.lte", "q: kquad, l=0,5\nring: line=(q)", "line 1.*no value"),
        ("a.lte", '\ns: script, command="ls"\nring: line=(s)', "line 2.*SCRIPT"),
        ("a.lat", "define lattice;\nd: drift, l=size; cell: d; end;", "line 2.*'size'"),
        ("a.lat", "define lattice;\nq: quadrupole, l=0,5; cell: q; end;", "line 2.*no value"),
        ("a.lat", "define lattice;\nd: drift, l=1\nq: quadrupole, l=1; cell: d; end;", "line 2"),
        ("a.lat", "define lattice;\n{\n}m: multipole, hom=(4, 1); cell: m; end;", "line 3.*in threes"),
        ("a.lat", "define lattice; d: drift, l=1;\ncell: d, cell; end;", "line 2.*contains itself"),
    ],
)
def test_faults_are_refused_with_their_line(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, text)


def test_a_name_that_begins_with_title_is_no_title(tmp_path):
    ring = read(tmp_path, "a.lte", 'title "a: b"\ntitle.in: drif, l=2\nring: line=(title.in)', energy=3e9)
    assert [element.Length for element in ring.lattice] == [2]
