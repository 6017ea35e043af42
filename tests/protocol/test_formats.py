import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pisa_io import Config, Population, ProtocolError
from pisa_io.files import FileBase
from pisa_io.fold import fold_constraints
from pisa_io.formats import format_ids, format_population, parse_ids, parse_population
from strict_peer import CFG_KEYS, Files, ordered_values

CFG = "initial_population_size 30\nparent_set_size 20\noffspring_set_size 10\nobjectives 3\nconstraints 9\n"
ANY_TABLE = arrays(float, (6, 5), elements=st.floats() | st.floats(-2, 2))


def population(table):
    return Population(2**31 - 1 - np.arange(len(table)), table[:, :2], table[:, 2:])


@given(ANY_TABLE)
def test_any_numbers_read_back_exactly_and_suit_the_c_programs(tmp_path_factory, table):
    sent = population(table).finite()
    text = format_population(sent)
    for got, expected in zip(parse_population(text.encode(), rows=6, objectives=2, constraints=3), sent, strict=True):
        np.testing.assert_array_equal(got, expected)
    files = Files(tmp_path_factory.getbasetemp() / "P")
    files.write("ini", text)
    assert [row[2] for row in files.take_population("ini", 6, 2, 3)] == sent.ids.tolist()


def test_fortran_numbers_and_odd_white_space():
    got = parse_population(b" 4\r\n5.0\t2D0\r\n2.0-100 -1.5d+2 END more", rows=1, objectives=2, constraints=1)
    assert (got.ids.tolist(), got.objectives.tolist(), got.constraints.tolist()) == ([5], [[2, 2e-100]], [[-150]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "empty"),
        (b"0", "cleared"),
        (b"x 1 2 END", "count"),
        (b"3 1 2 3 END", "cfg asks for 1 rows"),
        (b"2 1 2 3 END", "miscounted"),
        (b"2 1 0,5 END", "'0,5'"),
        (b"2 1.5 2 END", "id 1.5"),
        (b"2 nan 2 END", "id nan"),
        (b"2 2147483648 2 END", "32-bit"),
    ],
)
def test_a_malformed_population_names_its_fault(text, cause):
    with pytest.raises(ProtocolError, match=cause):
        parse_population(text, rows=1, objectives=1, constraints=0)


def test_no_half_written_file_passes_for_whole():
    text = format_ids([10, 200, 10]).encode()
    assert text == b"3\n10\n200\n10\nEND"
    assert parse_ids(text) == [10, 200, 10]
    for length in range(len(text)):
        with pytest.raises(ProtocolError):
            parse_ids(text[:length])


@pytest.mark.parametrize("config", [Config(30, 20, 10, 3, 9), Config(30, 20, 10, 3, dialect="classic")])
def test_cfg_is_written_in_the_order_that_c_demands(tmp_path, config):
    config.write(tmp_path / "cfg")
    assert ordered_values(tmp_path / "cfg", CFG_KEYS[config.dialect])[:4] == ["30", "20", "10", "3"]
    assert Config.read(tmp_path / "cfg") == config


@pytest.mark.parametrize(
    "data",
    [
        *(CFG.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("# f\xfcr SLS\n" + CFG).encode("latin-1"),
        CFG.replace("\n", "\r").upper().encode(),
        CFG.replace(" ", "\n").encode(),
        CFG.replace(" ", " = ").replace("\n", " ! note\n").encode(),
        "\n\n".join(reversed(CFG.splitlines())).encode(),
        (CFG + "Written for objectives of mine\n\x1a").encode(),
    ],
)
def test_cfg_as_people_save_it(tmp_path, data):
    (tmp_path / "cfg").write_bytes(data)
    assert Config.read(tmp_path / "cfg") == Config(30, 20, 10, 3, 9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "'initial_population_size' is missing"),
        (CFG.replace("objectives", "objectivs"), "Did you mean 'objectives'"),
        (CFG + "alpha 3", "two dialects"),
        (CFG + "objectives 2", "twice"),
        (CFG.replace(" 30", " 0"), "from 1 to"),
        (CFG.replace(" 30", " 1,000"), "whole number"),
        (CFG.replace(" 30", " 1 000"), "one value"),
        (CFG.replace(" 9", ""), "no value"),
        ("#" * 2**21, "limit"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_cfg_names_its_fault(tmp_path, text, cause):
    (tmp_path / "cfg").write_text(text)
    with pytest.raises(ProtocolError, match=cause):
        Config.read(tmp_path / "cfg")


@pytest.mark.parametrize(("data", "state"), [(b"", None), (b"x", None), (b" 11\r\n", 11), ("4\n".encode("utf-16"), 4)])
def test_states(tmp_path, data, state):
    (tmp_path / "sta").write_bytes(data)
    assert FileBase(f"{tmp_path}/").state() == state


def test_a_write_never_touches_the_file_that_a_reader_has_open(tmp_path):
    files = FileBase(tmp_path / "P")
    files.write("var", "old")
    with files.path("var").open() as reader:
        files.write("var", "new")
        assert reader.read() == "old"
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"Pvar": "new"}


@given(ANY_TABLE)
def test_the_fold_keeps_every_order_and_ignores_the_other_rows(table):
    table[::2, 2:] = np.abs(table[::2, 2:])
    sent = population(table).finite()
    folded = fold_constraints(sent).objectives
    feasible = (sent.constraints >= 0).all(axis=1)
    assert np.abs(folded).max() < 2000
    assert folded[feasible].max(initial=-np.inf) < folded[~feasible].min(initial=np.inf)
    order = np.argsort(sent.objectives[feasible, 0])
    assert (np.diff(folded[feasible, 0][order]) >= 0).all()
    for row in range(len(table)):
        np.testing.assert_array_equal(fold_constraints(sent.take([row])).objectives[0], folded[row])


def test_the_fold_prefers_less_violation_at_any_scale():
    violation = np.array([1e-300, 1e-15, 1.01e-15, 1, 1.01, 1e30, 1e308])
    sent = Population(np.arange(7), -np.arange(7.0)[:, None], -np.column_stack([violation, violation]))
    assert (np.diff(fold_constraints(sent).objectives[:, 0]) > 0).all()
    usual = Population(np.arange(1), np.array([[0.25, -4.35]]), np.zeros((1, 2)))
    assert fold_constraints(usual).objectives.tolist() == [[0.25, -4.35]]
