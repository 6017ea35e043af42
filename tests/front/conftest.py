import shutil

import pytest

import ringmoga
from problems import EXAMPLES


@pytest.fixture(scope="session")
def _folder_with_a_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("front")
    shutil.copytree(EXAMPLES / "tutorial", folder, dirs_exist_ok=True)
    ringmoga.optimise(folder / "ideal.toml", folder / "run", workers=1)
    return folder


@pytest.fixture
def here(_folder_with_a_run, tmp_path, monkeypatch):
    """The working folder is a copy of examples/tutorial, with a run of ideal.toml in `run`."""
    shutil.copytree(_folder_with_a_run, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
