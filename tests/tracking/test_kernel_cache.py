"""Compiled kernels must not outlive their sources, and no state of their cache may do harm."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import variator

PROBE = """
from variator.tracking.kernels.jit import kernel
from variator.tracking.kernels.probe_formula import answer

@kernel
def probe():
    return answer()
"""
FORMULA = """
from variator.tracking.kernels.jit import formula

@formula
def answer():
    return {}
"""
RUN = "from variator.tracking.kernels.probe import probe; print(probe(), sum(probe.stats.cache_hits.values()))"


@pytest.fixture
def kernels(tmp_path):
    """An installation of the cache with one toy kernel."""
    for name in ("__init__.py", "displayable.py", "tracking/kernels/cache.py", "tracking/kernels/jit.py"):
        (tmp_path / "variator" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(Path(variator.__file__).parent / name, tmp_path / "variator" / name)
    folder = tmp_path / "variator/tracking/kernels"
    (folder / "probe.py").write_text(PROBE)
    (folder / "probe_formula.py").write_text(FORMULA.format(1))
    return folder


def probe(kernels, script=RUN, **settings):
    """The toy's answer and how often it came from the cache; and the notices."""
    root = kernels.parents[2]
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(root / "home"), **settings}
    command = [sys.executable, "-B", "-c", script]
    done = subprocess.run(command, cwd=root, env=environment, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


def test_a_changed_formula_reaches_the_kernels_that_call_it(kernels):
    numbas_own = {"NUMBA_CACHE_LOCATOR_CLASSES": "InTreeCacheLocator"}
    assert probe(kernels, **numbas_own) == ("1 0", "")
    assert probe(kernels, **numbas_own) == ("1 1", "")
    (kernels / "probe_formula.py").write_text(FORMULA.format(2))
    assert probe(kernels, **numbas_own) == ("2 0", "")


def test_a_damaged_file_is_compiled_anew(kernels):
    probe(kernels)
    (file,) = kernels.glob("__pycache__/*/*")
    whole = file.read_bytes()
    half = len(whole) // 2
    for damaged in b"", whole[:half], whole[:half] + bytes(len(whole) - half):
        file.write_bytes(damaged)
        output, notices = probe(kernels)
        assert output == "1 0" and "damaged" in notices
    assert probe(kernels) == ("1 1", "")


def test_unlike_processors_share_a_folder_but_no_code(kernels):
    generic = {"NUMBA_CPU_NAME": "generic"}
    assert [probe(kernels, **settings)[0] for settings in ({}, generic, {})] == ["1 0", "1 0", "1 1"]


def test_a_read_only_cache_is_read(kernels):
    probe(kernels)
    # No mode of a folder stops root, so the trial of writing is made to fail.
    read_only = "import tempfile, unittest.mock as m; tempfile.TemporaryFile = m.Mock(side_effect=PermissionError); "
    assert probe(kernels, read_only + RUN) == ("1 1", "")


def test_kernels_run_with_a_notice_where_nothing_can_be_written(kernels, tmp_path):
    # A file in place of each folder stops even root.
    (kernels / "__pycache__").touch()
    (tmp_path / "home").touch()
    output, notices = probe(kernels)
    assert output == "1 0" and "Set NUMBA_CACHE_DIR" in notices
