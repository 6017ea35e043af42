"""Compiled kernels must not outlive their sources."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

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


def install(folder):
    shutil.copytree(Path(variator.__file__).parent, folder / "variator", ignore=shutil.ignore_patterns("__pycache__"))
    kernels = folder / "variator/tracking/kernels"
    (kernels / "probe.py").write_text(PROBE)
    (kernels / "probe_formula.py").write_text(FORMULA.format(1))
    return kernels


def answer_and_hits(folder, **settings):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | settings
    output = subprocess.check_output([sys.executable, "-B", "-c", RUN], cwd=folder, env=environment, text=True)
    return output.split()


def test_a_changed_formula_reaches_the_kernels_that_call_it(tmp_path):
    kernels = install(tmp_path)
    assert answer_and_hits(tmp_path) == ["1", "0"]
    assert answer_and_hits(tmp_path) == ["1", "1"]
    (kernels / "probe_formula.py").write_text(FORMULA.format(2))
    assert answer_and_hits(tmp_path) == ["2", "0"]


def test_kernels_run_where_nothing_can_be_written(tmp_path):
    # A file in place of each folder stops even root.
    (install(tmp_path) / "__pycache__").touch()
    (tmp_path / "home").touch()
    assert answer_and_hits(tmp_path, XDG_CACHE_HOME=str(tmp_path / "home")) == ["1", "0"]
