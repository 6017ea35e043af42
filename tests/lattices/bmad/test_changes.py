"""What changes a Bmad line after its definition: settings, controllers and superposition."""

import pytest

from bmad_rings import terms, track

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


@pytest.mark.parametrize(
    ("members", "guest", "in_tao"),
    [
        ("-q", "ref = q, offset = 0.2", [1.7]),
        ("-half", "ref = q, offset = 0.2", [2.3]),
        ("-back", "ref = q, offset = 0.2", [1.7]),
        ("-(-q, d)", "ref = q, offset = 0.2", [2.3]),
        ("-half", "l = 0.2, ref = q, ref_origin = end, ele_origin = beginning, offset = 0.1", [1.7]),
        ("twice, -twice", "ref = q, offset = 0.2", [1.7, 4.3]),
        ("-twice, twice", "ref = q, offset = 0.2", [2.3, 3.7]),
        ("twice_back, twice_back", "ref = q, offset = 0.2", [2.3, 4.3]),
        ("-half", "ref = f, offset = 0.2; f: marker, superimpose, ref = q, offset = 0.1", [2.6]),
        ("-half", "ref = end, offset = -0.2", [2.8]),
    ],
)
def test_a_reflected_line_mirrors_what_is_superimposed_on_it(read, members, guest, in_tao):
    lattice = read(
        "q: quad, l = 1; d: drift, l = 1; half: line = (q, d); back: line = (-half); "
        "twice: line[multipass] = (q, d); twice_back: line[multipass] = (-half); "
        f"r: line = (d, {members}); use, r; g: monitor, superimpose, {guest}"
    ).lattice
    assert lattice.get_s_pos("g") == pytest.approx(in_tao, rel=0, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "harmless", "slips", "word"),
    [
        ("m: marker, superimpose, ref = d, offset = {}", 0.4, 0.6, "repeat a superposition"),
        ("m: monitor, l = 0.2, superimpose, ref = q; q[x_offset] = {}", 0, 1e-4, "overlaps another"),
        ("expand_lattice; q[{}] = 0.1", "k1", "tilt", "after expand_lattice"),
    ],
)
def test_where_bmad_departs_from_its_manual_a_notice_says_so(read, text, harmless, slips, word):
    ring = "d: drift, l = 1; q: quad, l = 1; twice: line[multipass] = (q); r: line = (d, d, twice, twice); use, r; "
    assert not read(ring + text.format(harmless)).notices
    (notice,) = read(ring + text.format(slips)).notices
    assert "but Bmad" in notice and word in notice


def test_a_bend_cut_by_a_marker_tracks_as_before(read):
    text = "b: sbend, l = 1, angle = 0.3, e1 = 0.1, e2 = 0.2, fint, hgap = 0.02; r: line = (b); use, r"
    cut = read(text + "; m: marker, superimpose, offset = 0.3").lattice
    assert len(cut) == 3
    assert track(cut) == pytest.approx(track(read(text).lattice), rel=0, abs=1e-9)
