"""What a page says of its inputs, and of what is still assumed."""

import hashlib
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import small_ring
from variator import load_problem
from variator.cli import main
from variator.runs.run import Run
from variator.studies.inputs import study_inputs
from variator.studies.origin import default_title
from variator.studies.subject import Subject

FORMATS = Path(__file__).parents[1] / "formats"


def assumed(problem):
    return [assumption["key"] for assumption in study_inputs(Subject.of_problem(problem))["assumed"]]


@pytest.fixture(scope="module")
def proposed(tmp_path_factory):
    """The problem file that `init` writes for the small ring."""
    folder = tmp_path_factory.mktemp("inputs")
    small_ring.write_problem(folder)
    result = CliRunner().invoke(main, ["init", str(folder / "ring.json"), "-o", str(folder / "p.toml")])
    assert result.exit_code == 0, result.output
    return folder / "p.toml"


def test_each_assumption_of_init_is_listed_until_the_user_changes_it(proposed):
    tables = tomllib.loads(proposed.read_text(encoding="utf-8"))
    tables["lattice"]["file"] = str(proposed.with_name("ring.json"))
    edits = {
        "lattice.chamber": {"lattice": tables["lattice"] | {"chamber": [0.033, 0.017]}},
        "aperture.launch": {"aperture": tables["aperture"] | {"launch": "qd"}},
        "chromaticity": {"chromaticity": {"x": 15.0, "y": 7.0}},
        "family.bounds": {"family": [family | {"bore": 0.02, "max_pole_tip": 0.5} for family in tables["family"]]},
        "beam.current": {"beam": tables["beam"] | {"current": 0.002}},
        "beam.emittance_y": {"beam": tables["beam"] | {"emittance_y": 2e-11}},
        "errors.monitor": {"errors": tables["errors"] | {"monitor": {"x": 1e-5}}},
    }
    before = assumed(load_problem(proposed))
    assert {*edits, "tunes", "errors", "beam.rf_acceptance"} <= {*before}
    for key, edit in edits.items():
        assert assumed(load_problem(tables | edit)) == [other for other in before if other != key]
    own_bounds = [family | {"bounds": [-77.0, 77.0]} for family in tables["family"]]
    assert "family.bounds" not in assumed(load_problem(tables | {"family": own_bounds}))


def test_the_file_its_digest_and_the_launch_point(proposed):
    file = proposed.with_name("ring.json")
    problem = load_problem(small_ring.tables(lattice={"file": str(file)}, aperture={"launch": "qd"}))
    inputs = study_inputs(Subject.of_problem(problem), seeds=3)
    digest = hashlib.sha256(file.read_bytes().strip()).hexdigest()[:16]
    assert inputs["lattice"]["files"] == [{"path": str(file.resolve()), "digest": digest}]
    lattice = small_ring.lattice()
    (index,) = lattice.get_uint32_index("qd")
    assert inputs["launch"]["beta"] == pytest.approx(lattice.get_optics(refpts=index)[2].beta[0], rel=1e-6, abs=0)
    assert (inputs["launch"]["element"], inputs["chamber"]["half_axes"]) == ("qd", [0.01, 0.01])
    assert inputs["errors"]["seeds"] == 3 and inputs["errors"]["sizes"][0]["x"] == 20e-6


def test_a_title_names_the_lattice_whatever_it_came_from():
    problem = small_ring.problem()
    assert default_title(Subject.of_problem(problem)) == "1 GeV ring of 57 m, as it stands"
    assert default_title(Subject(None, problem, 2 * problem.start)).endswith(", with given strengths")
    old = Subject.of_run(Run(FORMATS / "run-1"))
    assert default_title(old) == f"candle, solution {old.id}"
    assert study_inputs(old)["lattice"]["builtin"] == "candle" and study_inputs(old)["run"]["versions"] == ["0.1.0"]
    recorded = study_inputs(Subject.of_run(Run(FORMATS / "run-3")))["lattice"]["files"]
    assert recorded == [{"path": "lattice.json", "digest": "8fea9ae880c7e0ca"}]
