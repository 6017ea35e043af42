"""elegant's kick maps against the formula of its manual, and kick maps in AT's files."""

import gzip
import json
import lzma
from pathlib import Path

import at
import numpy as np
import pytest

import lattices
from lattice_files import one_turn, read
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.optics.linear import linear_optics

CASES = Path(__file__).parents[1] / "cases"
RIGIDITY = np.sqrt(3e9**2 - 510998.95**2) / 299792458
X, Y = np.meshgrid(np.linspace(-0.02, 0.02, 9), np.linspace(-0.005, 0.005, 5))
NO_RADIATION = "Kick maps do not radiate, unless a UKICKMAP has PERIODS and KREF or KACTUAL: id."
UNDULATOR = 'id: ukickmap, l=2, input_file="map.sdds", n_kicks=10, tilt=0.1, dx=1e-3\nring: line=(id)'


def kicks(x, y):
    """Bilinear, so that interpolation is exact."""
    return 3 * x + 500 * x * y, -7 * y + x


def sdds(mode="ascii", *, order="<", unit="(T*m)$a2$n", by_column=False, rows=slice(None)):
    table = np.column_stack([X.flat, Y.flat, *(kick.flat for kick in kicks(X, Y))])[rows]
    units = {"x": "m", "y": "m", "xpFactor": unit, "ypFactor": unit}
    head = "SDDS3\n" if by_column else "SDDS1\n"
    head += f"!# {'little' if order == '<' else 'big'}-endian\n" if mode == "binary" else ""
    head += "".join(f'&column name={name}, units="{text}", type=double, &end\n' for name, text in units.items())
    head += f"&data mode={mode}, {'column_major_order=1, ' * by_column}&end\n"
    if mode == "ascii":
        return (
            head + f"! page number 1\n{len(table)}\n" + "".join(f"{a} {b} {c} {d}\n" for a, b, c, d in table)
        ).encode()
    count = np.array(len(table), dtype=f"{order}i4").tobytes()
    return head.encode() + count + (table.T if by_column else table).astype(f"{order}f8").tobytes()


def load(folder, content, text=UNDULATOR):
    (folder / "map.sdds").write_bytes(content)
    return read(folder, "a.lte", text)


@pytest.mark.parametrize(
    ("definition", "unit", "factor", "power"),
    [
        ("ukickmap, field_factor=0.5, n_kicks=3", "(T*m)$a2$n", 0.25 / RIGIDITY**2, 2),
        ("ukickmap, single_period_map=1, n_kicks=3", "(T*m)$a2$n", 3 / RIGIDITY**2, 2),
        ("gkickmap, factor=0.01", "", 0.01, 1),
    ],
)
def test_the_change_of_angle(tmp_path, definition, unit, factor, power):
    text = f'id: {definition}, xy_factor=2, input_file="map.sdds"\nring: line=(id)'
    ring = load(tmp_path, sdds(unit=unit), text)
    x, y, delta = 3e-3, -1e-3, 0.02
    _, px, _, py, *_ = ring.lattice.track(np.array([x, 0, y, 0, delta, 0]))[0].ravel()
    expected = factor * np.array(kicks(x / 2, y / 2)) / (1 + delta) ** power
    assert np.array([px, py]) / (1 + delta) == pytest.approx(expected, rel=1e-9)
    assert (ring.notices, ring.files[-1].name) == ((NO_RADIATION,), "map.sdds")


@pytest.mark.parametrize(
    "content",
    [
        sdds("binary"),
        sdds("binary", order=">"),
        sdds("binary", by_column=True),
        gzip.compress(sdds("binary")),
        lzma.compress(sdds()),
        sdds(rows=slice(None, None, -1)),
        sdds().decode().replace("\n", "\r\n\r\n").encode("utf-16"),
    ],
    ids=range(7),
)
def test_every_form_of_the_file_gives_the_same_map(tmp_path, content):
    assert list(one_turn(load(tmp_path, content).lattice)) == list(one_turn(load(tmp_path, sdds()).lattice))


@pytest.mark.parametrize("extension", [".json", ".mat", ".m", ".repr", ".lte", ".madx"])
def test_a_kick_map_survives_saving(tmp_path, extension):
    lattice = load(tmp_path, sdds()).lattice
    lattices.save(lattice, tmp_path / f"b{extension}")
    tolerance = 1e-9 if extension in (".m", ".repr") else 0
    again = lattices.load(tmp_path / f"b{extension}").lattice
    assert one_turn(again) == pytest.approx(one_turn(lattice), rel=0, abs=tolerance)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (sdds(unit="T"), "column xpFactor in the unit"),
        (sdds(rows=slice(1, None)), "do not fill a grid"),
        (sdds().replace(b"\n0.02 ", b"\n0.03 "), "uneven"),
        (sdds("binary")[:-100], "not a readable SDDS|do not fill"),
        (b"# Radia\n2.0\n", "not a readable SDDS"),
        (gzip.compress(sdds())[:-30], "cannot be unpacked"),
    ],
    ids=range(6),
)
def test_a_bad_map_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"a.lte, line 1: .*map.sdds: .*({cause})"):
        load(tmp_path, content)


@pytest.mark.parametrize("extension", [".lte", ".madx"])
def test_the_linear_map_of_a_shifted_kick_map_keeps_its_kick(tmp_path, extension):
    lattice = load(tmp_path, sdds()).lattice
    lattices.save(lattice, tmp_path / f"b{extension}")
    lines = (tmp_path / f"b{extension}").read_text(encoding="utf-8").splitlines()
    plain = read(tmp_path, f"c{extension}", "\n".join(line for line in lines if not line.startswith("!"))).lattice
    ours, written = (one.track(np.zeros(6))[0].ravel()[:4] for one in (lattice, plain))
    assert abs(ours[1]) > 1e-5
    assert written == pytest.approx(ours, rel=1e-9, abs=0)


def test_a_missing_map_is_refused_only_if_the_ring_has_it(tmp_path):
    with pytest.raises(InputError, match=r"no such file.*make id a DRIF"):
        read(tmp_path, "a.lte", UNDULATOR)
    assert len(read(tmp_path, "a.lte", "d: drif, l=1\n" + UNDULATOR.replace("(id)", "(d)")).lattice) == 1


def test_matlabs_older_kick_maps(tmp_path):
    tables = {"xtable": [-1, 0, 1], "ytable": [-1, 1], "xkick": [[-1, 0, 1]] * 2, "ykick": [[0, 0, 0]] * 2}
    record = {"FamName": "id", "Class": "KickMap", "PassMethod": "IdTablePass", "Length": 0, "Nslice": 1, **tables}
    assert one_turn(read(tmp_path, "a.json", json.dumps({"elements": [record]})).lattice)[1] == pytest.approx(
        1e-5 + 1e-3 / 1.002
    )
    with pytest.raises(InputError, match="ykick must hold"):
        read(tmp_path, "a.json", json.dumps({"elements": [record | {"ykick": [[0, 0]] * 3}]}))


def ring_with_map(folder, change=lambda rows: rows, *, stated=None, counted=True):
    """kickmap.lte, with the 91 rows of x, y and both kicks in its map changed."""
    head, _, page = (CASES / "m.sdds").read_text(encoding="utf-8").partition("91\n")
    rows = change(np.loadtxt(page.splitlines()))
    head = f"{head}{stated or len(rows)}" if counted else head.replace("mode=ascii", "mode=ascii, no_row_counts=1")
    np.savetxt(folder / "m.sdds", rows, header=head.strip(), comments="")
    return read(folder, "a.lte", (CASES / "kickmap.lte").read_text(encoding="utf-8"), energy=1.2e9)


def test_a_ring_with_a_whole_map(tmp_path):
    ring = ring_with_map(tmp_path)
    assert linear_optics(ring.lattice).tunes == pytest.approx([7.21843, 3.29968], rel=0, abs=2e-5)  # elegant 2026.3
    assert not any("kick map" in notice for notice in ring.notices)


@pytest.mark.parametrize(
    ("change", "stated", "cause"),
    [
        (lambda rows: rows[:78], 91, "ends after 78 of its 91 rows"),
        (lambda rows: rows * [1e3, 1e3, 1, 1], None, "from -30 to 30 m.*Give its grid in m"),
        (lambda rows: rows * [1e-3, 1e-3, 1, 1], None, "Give its grid in m"),
        (lambda rows: rows[(rows[:, :2] >= 0).all(axis=1)], None, "x runs from 0 to 0.03 m.*both sides"),
        (lambda rows: rows[rows[:, 1] >= 0], None, "y runs from 0 to 0.006 m.*both sides"),
        (lambda rows: rows * [1, 1, 1e3, 1e3], None, "unit of its kicks"),
    ],
    ids=["cut", "mm", "km", "quadrant", "half", "mrad"],
)
def test_a_map_that_cannot_be_right_is_named(tmp_path, change, stated, cause):
    with pytest.raises(InputError, match=rf"m\.sdds.*{cause}"):
        linear_optics(ring_with_map(tmp_path, change, stated=stated).lattice)


def test_a_cut_map_that_does_not_count_its_rows_is_noticed(tmp_path):
    notices = ring_with_map(tmp_path, lambda rows: rows[:78], counted=False).notices
    assert "covers y from -6 to 4 mm" in notices[-1] and "m.sdds" in notices[-1]


def test_a_map_cut_inside_its_last_number(tmp_path):
    whole = (CASES / "m.sdds").read_bytes().strip()
    assert load(tmp_path, whole).notices == (NO_RADIATION,)
    with pytest.raises(InputError, match="cut inside its last number"):
        load(tmp_path, whole[:-4])


def test_a_quadrant_in_an_at_file_is_named_too(tmp_path):
    tables = {"xtable": [0, 0.01], "ytable": [0, 0.01], "xkick": [[0, 0]] * 2, "ykick": [[0, 0]] * 2}
    record = {"FamName": "u20", "Class": "KickMap", "PassMethod": "IdTablePass", "Length": 0, "Nslice": 1, **tables}
    with pytest.raises(InputError, match=r"u20.*both sides"):
        read(tmp_path, "a.json", json.dumps({"elements": [record]}))


def test_json_points_to_the_format_in_which_pyat_tracks_a_map(tmp_path):
    lattice = ring_with_map(tmp_path).lattice
    assert ["write .mat" in notice for notice in lattices.save(lattice, tmp_path / "b.json")] == [True]
    assert lattices.save(lattice, tmp_path / "b.mat") == ()
    assert list(one_turn(at.load_lattice(tmp_path / "b.mat"))) == list(one_turn(lattice))
