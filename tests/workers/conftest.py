import os
import subprocess
import sys

import pytest

import clusters


@pytest.fixture
def job(tmp_path):
    """The arguments of `light_job`, run in a folder in which its proof holds."""
    (tmp_path / "needed.txt").touch()
    return [sys.executable, clusters.TESTS / "light_job.py", tmp_path / "busy"]


@pytest.fixture
def start(tmp_path):
    """Starts a command in `tmp_path`, with its output in the file `log` there."""
    started = []

    def start(command, **variables):
        environment = os.environ | {"PYTHONPATH": clusters.search_path(), **variables}
        with (tmp_path / "log").open("w") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            started.append(subprocess.Popen(command, cwd=tmp_path, env=environment, **streams))
        return started[-1]

    yield start
    for process in started:
        clusters.kill(process)
