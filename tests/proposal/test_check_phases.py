"""The phase advances that `ringmoga check` shows."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import lattices
from hybrid import advance_by_pyat
from lattice_files import MADX
from variator.cli import main


def check(*arguments):
    return CliRunner().invoke(main, ["check", *map(str, arguments)], catch_exceptions=False)


def test_a_hybrids_pairs_are_shown_unasked():
    (pair,) = json.loads(check("ebs", "--json").stdout)["phases"]
    expected = advance_by_pyat(lattices.builtin("ebs"))
    assert (pair["name"], pair["between"], pair["pairs"]) == ("pair", ["SF2A", "SF2E"], 32)
    assert pair["advance"] == pytest.approx(expected, rel=0, abs=1e-7)
    (line,) = [line for line in check("ebs").stdout.splitlines() if line.startswith("SF2A to SF2E")]
    assert line.split()[3:5] == [f"{turns:.4f}" for turns in expected]


def test_any_two_elements_against_madx(tmp_path):
    from cpymad.madx import Madx

    (tmp_path / "ring.madx").write_text(MADX, encoding="utf-8")
    asked = ["--phase", "SF", "sd", "--phase", "b#2", "qf#3", "--phase", "sd#12", "oc"]
    phases = json.loads(check(tmp_path / "ring.madx", "--json", *asked).stdout)["phases"]
    with Madx(stdout=False) as madx:
        madx.input(f"{MADX} use, sequence=ring;")
        table = madx.twiss()
        names, mu = [*table.name], np.column_stack([table.mux, table.muy])

    def at_middle(name):
        return mu[names.index(name) - 1 : names.index(name) + 1].mean(axis=0)

    ends = [("sf:1", "sd:1", 0), ("b:2", "qf:4", 0), ("sd:12", "oc:1", 1)]
    expected = [at_middle(second) + turns * mu[-1] - at_middle(first) for first, second, turns in ends]
    assert np.array([phase["advance"] for phase in phases]) == pytest.approx(np.array(expected), rel=0, abs=1e-5)


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        (("SF2A", "SF2X"), "--phase SF2A SF2X: no element is called 'SF2X'. Did you mean"),
        (("SF2A#33", "SF2E"), "the ring has 32 of 'SF2A'"),
    ],
)
def test_mistakes_are_named(ends, message):
    result = check("ebs", "--phase", *ends)
    assert result.exit_code == 2 and message in result.stderr
