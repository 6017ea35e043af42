import json
import math
from dataclasses import replace

import at
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lattices
from lattice_files import chromaticity
from lattices.errors import InputError
from lattices.families import multipole, set_multipole
from lattices.formats import bmad

RIGIDITY = math.sqrt(3e9**2 - 510998.95**2) / 299792458


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("bmad")


@pytest.fixture(scope="module")
def read(folder):
    def read(text, *, head="parameter[e_tot] = 3e9; ", **options):
        (folder / "ring.bmad").write_text(head + text)
        return bmad.read(folder / "ring.bmad", **options)

    return read


@pytest.fixture(scope="module")
def mad():
    with pytest.importorskip("cpymad.madx").Madx(stdout=False) as mad:
        yield mad


def terms(ring, order):
    return [multipole(element, order) for element in ring.lattice]


def track(lattice):
    return lattice.track(np.array([1e-3, 1e-4, -2e-3, 2e-4, 0.0, 0.0]))[0][:4].ravel()


def test_statements_as_people_write_them(read):
    ring = read("""
        title
          "A ring; with a title"
        print Don't stop! Here
        Len = 0.5; k := 2*LEN^2   ! a comment, with "a quote
        redef: k = k + 1
        Q1: Quad, L = len, &
            ! a comment inside
            K1 = k, type = "a; b ! c",
            descr = 'it'
        q2: q1
            , k1 = -q1[k1] * mass_of(electron) / m_electron
        q1[l] = 0.25
        use, cell
        pair(a, b): line = (a, -b)
        cell: line = (2*q1, pair(q2, (q1, q2)))
        unused: line = (missing, --q1)
        end_file
        this is not read
    """)
    assert [(e.FamName, e.Length, e.K) for e in ring.lattice] == [
        ("q1", 0.25, 1.5), ("q1", 0.25, 1.5), ("q2", 0.5, -1.5), ("q2", 0.5, -1.5), ("q1", 0.25, 1.5),
    ]  # fmt: skip
    assert ring.notices == ()
    assert len({*map(id, ring.lattice)}) == 5


def test_energy_is_never_guessed(read):
    line = "d: drift, l = 1; r: line = (d); use, r"
    with pytest.raises(InputError, match="does not state the beam energy"):
        read(line, head="")
    assert read(line, head="", energy=2e9).lattice.energy == 2e9
    assert read(line, energy=2e9).lattice.energy == 2e9
    assert read(line, head="beam, energy = 1.5\n").lattice.energy == 1.5e9
    assert read(line, head="parameter[p0c] = 1e6\n").lattice.energy == pytest.approx(math.hypot(1e6, 510998.95))
    branches = "d: drift, l = 1; r: line = (d); x: line = (d); r[e_tot] = 1e9; x[e_tot] = 1e4; use, r"
    assert read(branches, head="").lattice.energy == 1e9


def test_called_files_are_relative_to_their_caller(read, folder):
    (folder / "sub").mkdir()
    (folder / "sub" / "a.bmad").write_text("call, filename = 'b.bmad'\nq: quad, call::c.bmad\nreturn\nnonsense")
    (folder / "sub" / "b.bmad").write_text("k = 2")
    (folder / "sub" / "c.bmad").write_text("l = 1,\nk1 = k")
    ring = read("setenv DIR = sub\ncall, file = $DIR/a.bmad\nr: line = (q)\nuse, r")
    assert terms(ring, 1) == [2]
    assert [path.name for path in ring.files] == ["ring.bmad", "a.bmad", "b.bmad", "c.bmad"]


MAGNETS = """
    qa: quad, l = 1, type = "Arc 1"; qb: quad, l = 1; qb2: quad, l = 1; b: rbend, l = 1, angle = 0.1; d: drift, l = 1
    r: line = (qa, qb, b, qa, qb2, d); use, r
"""


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("qa", "100100"), ("q%", "110100"), ("*", "111110"), ("quadrupole", "110110"), ("quad::*2", "000010"),
        ('type::"arc *"', "100100"), ("z*", "000000"), ("expand_lattice; qa##2", "000100"),
        ("expand_lattice; 2", "010000"), ("expand_lattice; sbend::*", "001000"), ("expand_lattice; 2:4", "011100"),
        ("expand_lattice; quad::qb2:qb", "110010"), ("expand_lattice; q*, ~qb*, qb2", "100110"),
        ("expand_lattice; 1:3 & quad::*", "110000"), ("expand_lattice; r>>qa+1", "010010"),
        ("expand_lattice; q*##3", "000100"),
    ],
)  # fmt: skip
def test_settings_by_name_wildcard_class_and_index(read, target, expected):
    ring = read(f"{MAGNETS}{target}[k1] = %[k1] + 1")
    assert terms(ring, 1) == [*map(int, expected)]
    assert not any("k1" in notice for notice in ring.notices)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("o: overlay = {q, p:-2}, var = {k1}, k1 = 3", [3, -6]),
        ("o: overlay = {q, p/-2}, k1 = 3", [3, -6]),
        ("o: overlay = {q[k1]:1 + a*b}, var = {a, b}, a = 2; u: overlay = {q}, var = {k1}, k1 = 4; o[b] = 3", [11, 7]),
        ("o: overlay = {q}, var = {k1}", [0, 7]),
        ("o: overlay = {q}, var = {k1}, is_on = F", [5, 7]),
        ("o: overlay = {q[k1]:a*p[l]}, var = {a}, a = 3; p[l] = 2", [6, 7]),
        ("g: group = {q[k1]:9 + a^2}, var = {a}, a = 2, old_a = 1; q[k1] = 1", [4, 7]),
        ("g: group = {q}, var = {k1}, k1 = 2; expand_lattice; q[k1] = 1; g[k1] = 5", [4, 7]),
        ("g: group = {h[a]:2*x}, var = {x}, x = 1; h: group = {p[k1]:a^2}, var = {a}, a = 1", [5, 16]),
        ("o: overlay = {q[k1]:a^2}, var = {a}, a = 1; g: group = {o[a]:x}, var = {x}, x = 2", [9, 7]),
        ("o: overlay = {quad::*[k1]:a}, var = {a}, a = 1; u: overlay = {o[a]:x}, var = {x}, x = 2", [2, 2]),
        ("expand_lattice; o: overlay = {p}, var = {k1}; o[k1] = 2", [5, 2]),
        ("g: group = {q[k1]:{1, 2}, p[k1]}, var = {a}, x_knot = {0, 1}", [5, 7]),
    ],
)
def test_overlays_set_and_groups_add(read, text, expected):
    assert terms(read(f"q: quad, l = 1, k1 = 5; p: q, k1 = 7; r: line = (q, p); use, r; {text}"), 1) == expected


def test_reflection_keeps_the_edges_of_bends(read):
    ring = read("b: sbend, l = 1, angle = 0.1, e1 = 0.1; d: drift, l = 1; h: line = (b, d); r: line = (h, -h); use, r")
    assert ring.lattice.find_m44(orbit=np.zeros(6))[0][2, 2] == pytest.approx(0.950135, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "sbend, l = 2, g = 0.1, e1 = 0.1, e2 = 0.1",
        "sbend, rho = 10, angle = 0.2, e1 = 0.1, e2 = 0.1",
        f"sbend, l = 2, b_field = {-RIGIDITY / 10}, e1 = 0.1, e2 = 0.1; parameter[particle] = electron",
        "rbend, l = 20*sin(0.1), angle = 0.2",
        "rbend, l = 20*sin(0.1), g = 0.1",
        "rbend, l_arc = 2, angle = 0.2",
        "sbend, l = 2, e1 = 0.1, e2 = 0.1; o: overlay = {b}, var = {angle}, angle = 0.2",
    ],
)
def test_one_bend_written_in_many_ways(read, text):
    (b,) = read(f"r: line = (b); use, r; b: {text}").lattice
    assert [b.Length, b.BendingAngle, b.EntranceAngle, b.ExitAngle] == pytest.approx([2, 0.2, 0.1, 0.1], rel=1e-9)


@pytest.mark.parametrize(
    ("text", "madx"),
    [
        ("quadrupole, l = 0.5, k1 = 2, tilt", "quadrupole, l = 0.5, k1 = 2, tilt = pi/4"),
        (f"quadrupole, l = 0.5, b1_gradient = {2 * RIGIDITY}", "quadrupole, l = 0.5, k1 = 2"),
        ("sextupole, l = 0.2, k2 = 50, tilt = 0.2", None),
        ("octupole, l = 0.01, k3 = 5e5", None),
        ("sbend, l = 1, angle = 0.02, k1 = -1, k2 = 5, e1 = 0.02, fint = 0.5, hgap = 0.02", None),
        ("rbend, l = 1, angle = 0.02, k1 = 0.3, ref_tilt = 0.4", "rbend, l = 1, angle = 0.02, k1 = 0.3, tilt = 0.4"),
        ("multipole, k1l = 0.1, k2sl = 20, k3l = 5e3", "multipole, knl = {0, 0.1, 0, 5e3}, ksl = {0, 0, 20}"),
        ("multipole, k2l = 20, t2 = 0.3", "multipole, knl = {0, 0, 20}, tilt = 0.3"),
        ("ab_multipole, b2 = 10, a3 = 1e3", "multipole, knl = {0, 0, 20}, ksl = {0, 0, 0, 6e3}"),
        ("quad, l = 0.2, k1 = 0, hkick = 1e-4, vkick = 2e-4, tilt", "kicker, l = 0.2, hkick = 1e-4, vkick = 2e-4"),
        ("vkicker, l = 0.2, kick = 1e-4, tilt = 0.5", None),
        ("solenoid, l = 1, ks = 0.3", None),
        ("sad_mult, l = 1, ks = 0.3", "solenoid, l = 1, ks = 0.3"),
        ("sad_mult, l = 0.2, b2 = 5, a2 = 1, field_master = T", "sextupole, l = 0.2, k2 = 50, k2s = 10"),
        ("sbend, l = 1, angle = 0.3", None),
    ],
)
def test_elements_track_as_in_madx(read, mad, text, madx):
    n = len(mad.sequence)
    mad.input(f"beam, energy = 3; m{n}: {madx or text}; r{n}: line = (m{n}); use, period = r{n};")
    table = mad.twiss(betx=1, bety=1, x=1e-3, px=1e-4, y=-2e-3, py=2e-4)
    expected = [table[name][-1] for name in ("x", "px", "y", "py")]
    # MAD-X's maps end at second order, and the kicks are 1e-5 and more.
    assert track(read(f"m: {text}; r: line = (m); use, r").lattice) == pytest.approx(expected, rel=0, abs=3e-8)


def test_multipoles_scale_with_the_magnet(read):
    ring = read("""
        q: quad, l = 0.5, k1 = 2, b2 = 3, r0_mag = 0.1; p: q, scale_multipoles = F; off: q, is_on = F
        b: sbend, l = 2, angle = 0.1, b2 = 3; r: line = (q, p, b, off); use, r
    """)
    assert terms(ring, 2) == pytest.approx([2 * 3 / 0.1, 3 / 0.5, 0.1 * 3 / 2, 0])


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("hkicker, kick = -1e-3", -1e-3), ("vkicker, kick = -1e-3", -1e-3), ("kicker, vkick = -1e-3", -1e-3),
        ("kicker, hkick = -1e-3, tilt = 2", -1e-3), ("kicker, hkick = -3e-3, vkick = -4e-3", 5e-3),
    ],
)  # fmt: skip
def test_a_kickers_multipoles_scale_with_its_signed_kick(read, text, factor):
    assert terms(read(f"k: {text}, l = 0.5, b2 = 7; r: line = (k); use, r"), 2) == pytest.approx([7 * factor / 0.5])


def test_powers_group_from_the_left_and_an_aperture_may_be_nowhere(read):
    (drift,) = read("d: drift, l = 2^3^2, aperture = 0.01, aperture_at = no_aperture; r: line = (d); use, r").lattice
    assert (drift.Length, hasattr(drift, "RApertures")) == (64, False)


def test_settings_reach_the_magnets_behind_a_bend_that_was_cut(tmp_path):
    text = """parameter[e_tot] = 3e9; b: sbend, l = 1, angle = 0.1, a1 = 0.01, scale_multipoles = F
    s: sext, l = 0.1, k2 = 4; r: line = (b, s); use, r\n"""
    (tmp_path / "ring.bmad").write_text(text)
    ring = lattices.load(tmp_path / "ring.bmad")
    assert len(ring.lattice) == 8
    lattices.export(ring, changed_by(ring, {("b", 2): 1.5, ("s", 2): 3}), tmp_path / "new.bmad")
    assert (tmp_path / "new.bmad").read_text().splitlines()[1:] == ["b[k2] = 3", "s[k2] = 6"]


def test_wiggler_focuses_vertically(read):
    ring = read("w: wiggler, l = 2, b_max = 1.5, n_period = 10; r: line = (w); use, r")
    k = 1.5 / RIGIDITY / math.sqrt(2)
    assert ring.lattice.find_m44(orbit=np.zeros(6))[0][3, 2] == pytest.approx(-k * math.sin(2 * k), rel=1e-2)


def test_apertures(read):
    a, b, c = read("""
        a: drift, l = 1, x1_limit = 0.01, x2_limit = 0.02; b: ecollimator, x_limit = 0.03, y_limit = 0.04
        c: marker; r: line = (a, b, c); use, r
    """).lattice
    assert [*a.RApertures, *b.EApertures] == [-0.01, 0.02, -1, 1, 0.03, 0.04]
    assert not hasattr(c, "RApertures")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("s: sext, l = 0.5, superimpose, ref = d, offset = 0.25", "d 1, s 0.5, d 0.5, q 1, e 2"),
        ("s: marker, superimpose, offset = 2.25", "d 2, q 0.25, s 0, q 0.75, e 2"),
        ("s: sext, l = 1, superimpose", "s 0.5, d 1.5, q 1, e 1.5, s 0.5"),
        ("s: marker; superimpose, element = s, ref = q, ref_origin = beginning", "d 2, s 0, q 1, e 2"),
        ("m: marker, superimpose, ref = s; s: sext, l = 2, superimpose, ref = e", "d 2, q 1, s 1, m 0, s 1"),
        ("s: sext, l = 2, superimpose, ref = e; m: marker, superimpose, ref = e", "d 2, q 1, s 1, m 0, s 1"),
        ("s: marker, superimpose, offset = 1; no_superimpose", "d 2, q 1, e 2"),
        ("start_branch_at q", "q 1, e 2, d 2"),
    ],
)  # fmt: skip
def test_superposition(read, text, expected):
    ring = read(f"d: drift, l = 2; q: quad, l = 1; e: d; r: line = (d, q, e); use, r; {text}")
    assert ", ".join(f"{e.FamName} {e.Length:g}" for e in ring.lattice) == expected


def test_a_bend_cut_by_a_marker_tracks_as_before(read):
    text = "b: sbend, l = 1, angle = 0.3, e1 = 0.1, e2 = 0.2, fint, hgap = 0.02; r: line = (b); use, r"
    cut = read(text + "; m: marker, superimpose, offset = 0.3").lattice
    assert len(cut) == 3
    assert track(cut) == pytest.approx(track(read(text).lattice), rel=0, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("quad, l = 1, x_pitch = 0.1", "x_pitch"), ("quad, l = 1, k11 = 1", "k11"), ("quad, l = 1, k2 = 1", "k2"),
        ("sbend, l = 1, roll = 0.1", "roll"), ("sbend, l = 1, angle = 0.1, fringe_type = linear_edge", "fringe_type"),
        ("quad, l = 1, num_steps = 2", "integration"), ("multipole, l = 1, k2l = 1", "length"),
        ("sextupole, k2 = 1", "without length"), ("beambeam, sig_x = 1", "beam-beam"),
        ("pipe, l = 1, wall = {section = {s = 0}}", "wall"), ("crab_cavity, l = 1, voltage = 1", "voltage"),
    ],
)  # fmt: skip
def test_what_is_ignored_is_a_notice(read, text, word):
    (notice,) = read(f"\nm: {text}\nr: line = (m); use, r").notices
    assert notice.startswith("ring.bmad, line 2: ")
    assert word in notice


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("m: quad, l = 1 k1 = 2", "not a number"), ("m: quad, k1 = ran()", "'ran' is not supported"),
        ("m: quad, k1 = x", "'x' is not defined"), ("m: quad, k1", "needs a value"), ("m: magnet", "neither a class"),
        ("q: quad", "defined twice"), ("z[k1] = 1", "no element 'z'"), ("q##1[k1] = 1", "expand_lattice"),
        ("m: line = (q, r)", None), ("m: line = (--q)", "reversed"), ("call, file = ring.bmad", "includes itself"),
        ("call, file = absent", "no such file"), ("m: patch, x_pitch = 0.1", "x_pitch"), ("k1 2", "not a Bmad"),
        ("m: taylor, {1: 1, 0 0 1 0 0 0}", "cannot model"), ("m: sbend, angle = 1", "no length"),
        ("m: sbend, l = 1, angle = 1, g = 2", "two of them"), ("m: multipole, k0l = 0.1", "k0l"),
        ("m: q; s: sext, l = 0.1, superimpose, ref = q", "overlapping"), ("slice_lattice q", "not supported"),
        ("m: q; g: group = {g[a]:a}, var = {a}, a = 1", "controls itself"), ("m: quad, is_on = 2", "true or false"),
        ("m: q; o: overlay = {q[k2]}, var = {a}", "does not have"), ("m: quad, l = (1", "no partner"),
        ("m: q; o: overlay = {q[k1]:{1, 2}}, var = {a}, x_knot = {0, 1}", "knots"),
        ("m: q; o: overlay = {q}, var = {k1}; expand_lattice; q[k1] = 1", "overlay controls"),
        ("m: q, b21 = 1, r0_mag = 1e-30, k1 = 1", "out of range"),
    ],
)  # fmt: skip
def test_what_cannot_be_read_is_refused_with_its_line(read, text, cause):
    with pytest.raises(InputError, match=f"ring.bmad, line 2: .*{cause}" if cause else "line 1: .*contains itself"):
        read(f"q: quad, l = 1; r: line = (q, m); use, r\n{text}")


EXPORTED = f"""
    s: sextupole, l = 0.2, k2 = 10; t: sextupole, l = 0.2, b2_gradient = {RIGIDITY}; z: sextupole
    u: sextupole, l = 0.2; v: u; o: overlay = {{u[k2]:a, v[k2]:1 - 2*a}}, var = {{a}}, a = 3
    q: quad, l = 0.3, k1 = 1, b2 = 0.1, a3 = 2, tilt = 0.1, hkick = 1e-4; g: group = {{q, b}}, var = {{k1}}, k1 = 0.2
    b: sbend, l = 0.5, angle = 0.1, k1 = -1; m: multipole, k2l = 1, t2 = 0.2, k3l = 6; n: ab_multipole, b2 = 1
    half: line = (s, t, u, v, q, b, m, n, z); r: line = (half, -half); other: line = (half); use, r
"""


def changed_by(ring, changes):
    lattice = ring.lattice.deepcopy()
    for (where, order), value in changes.items():
        for i, element in enumerate(lattice):
            if where in (i, element.FamName):
                set_multipole(element, order, value)
    return lattice


@given(
    st.dictionaries(
        st.tuples(st.integers(0, 17) | st.sampled_from("stuvqbmnz"), st.integers(1, 3)), st.floats(-3, 3), max_size=8
    ),
    st.sampled_from(["", "expand_lattice\n"]),
)
def test_any_strengths_survive_export_twice(read, changes, ending):
    text = EXPORTED + ending
    for factor in (1, -0.5):
        ring = read(text)
        changed = changed_by(ring, {key: factor * value for key, value in changes.items()})
        text += bmad.settings_text(replace(ring, source=json.loads(json.dumps(ring.source))), changed)
        assert track(read(text).lattice) == pytest.approx(track(changed), rel=0, abs=1e-14)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({("s", 2): 7, ("m", 3): 2, ("b", 2): 4}, ["s[k2] = 14", "b[k2] = 8", "m[k3l] = 12"]),
        ({(17, 2): 7}, ["expand_lattice", "s##2[k2] = 14"]),
        ({("b", 1): -2}, ["expand_lattice", "b[k1] = -2"]),
        ({("u", 2): 2, ("v", 2): -3.5}, ["o[a] = 4"]),
    ],
)
def test_settings_are_short_and_in_bmads_units(read, changes, expected):
    ring = read(EXPORTED)
    assert bmad.settings_text(ring, changed_by(ring, changes)).splitlines()[1:] == expected


def test_settings_name_the_line_that_was_optimised(read):
    ring = read(EXPORTED, use="OTHER")
    assert len(read(EXPORTED + bmad.settings_text(ring, ring.lattice)).lattice) == 9


@pytest.mark.parametrize("example", ["example", "quads_example"])
def test_dc12a_is_its_conversion(shared, example):
    ring = bmad.read(shared / "moga" / example / "dc12a_alt3.bmad")
    cell = at.load_lattice(shared / "lattices" / "dc12a.json")
    for bend in cell.select(at.Dipole):
        bend.PassMethod = "BndMPoleSymplectic4E2Pass"
    assert [e.FamName for e in ring.lattice] == [e.FamName for e in cell] * 12 + ["rfcav"]
    assert track(ring.lattice[: len(cell)]) == pytest.approx(track(cell), rel=0, abs=1e-13)
    assert ring.lattice.get_tune() == pytest.approx([0.38411, 0.28018], abs=1e-5)
    assert all([*e.EApertures] == [0.01, 0.01] for e in ring.lattice)


def test_dc12c_has_the_chromaticity_of_ptc(shared):
    """PTC's exact model, by `ptc_normal` on an export. The ring is coupled, and MAD-X's `twiss` is 0.07 off there."""
    lattice = lattices.load(shared / "lattices" / "sls2_dc12c.bmad").lattice
    assert chromaticity(lattice) == pytest.approx([0.2467, -0.8537], rel=0, abs=2e-3)


def test_dc12c_keeps_its_chromaticity_through_export(shared, read):
    path = shared / "lattices" / "sls2_dc12c.bmad"
    ring = bmad.read(path)
    changed = changed_by(ring, {("sd", 2): -270, ("vb", 2): 3, ("vbm", 1): -2.08, ("ocxx", 3): 5})
    back = read(f"call, file = '{path}'\n" + bmad.settings_text(ring, changed), head="").lattice
    assert back.get_chrom() == pytest.approx(changed.get_chrom(), abs=1e-6)
    assert abs(back.get_chrom() - ring.lattice.get_chrom()).min() > 0.1
