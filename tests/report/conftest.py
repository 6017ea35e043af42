import pytest

from reports import BEAM, TITLE, report, write_problem
from variator import optimise


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    return optimise(write_problem(folder / "ring.toml", beam=BEAM), folder / "<i>my run", workers=1)


@pytest.fixture(scope="session")
def written(run):
    """The folder, the command's result, the JSON and the page of the one report whose figures are rendered."""
    out = run.path.parent / "out"
    return out, *report(run.path, out, "--top", 2, "--title", TITLE, rendered=True)
