import pytest

import toy
from variator import load_problem, optimise


@pytest.fixture
def cheap():
    with toy.instead():
        yield


@pytest.fixture(scope="session")
def problem():
    return load_problem(toy.problem_data())


@pytest.fixture(scope="session")
def finished(problem, tmp_path_factory):
    """An unbroken run of 12 generations. Copy it before changing it."""
    with toy.instead():
        return optimise(problem, tmp_path_factory.mktemp("finished") / "run", workers=1).path
