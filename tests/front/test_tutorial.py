"""The commands and the code of the tutorial, as a page and as a notebook."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from problems import EXAMPLES

CONFIRMED = """
assert abs(tunes - ours.tunes).max() < 1e-4 and abs(chromaticity - ours.chromaticity).max() < 0.005
assert survives and not survived_before
comparison = ringmoga.read_run(best.folder).comparison
assert len(comparison["solution"]["seeds"]) == 3
assert comparison["solution"]["area"]["median"] > 1.3 * comparison["start"]["area"]["median"]
"""


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES / "tutorial", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)


def edit(path, diff):
    """Each paragraph of the diff replaces lines that stand in the file."""
    text = path.read_text(encoding="utf-8")
    for paragraph in diff.split("\n\n"):
        old, new = ("\n".join(line[1:] for line in paragraph.splitlines() if line[0] != sign) for sign in "+-")
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    path.write_text(text, encoding="utf-8")


def test_the_page():
    page, names = (EXAMPLES.parent / "docs/tutorial.md").read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        if language == "sh":
            subprocess.run(block, shell=True, check=True)
        elif language == "diff":
            edit(Path("dba.toml"), block)
        elif language == "python":
            exec(block, names)
    exec(CONFIRMED, names)
    for file in ("optics.png", "run/front.png", "run/report.html", "before.png", "after.png"):
        assert Path(file).stat().st_size


def test_the_notebook():
    notebook = nbformat.read("tutorial.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell(CONFIRMED))
    NotebookClient(notebook, timeout=900).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4
    # A shell command that fails raises nothing in a notebook.
    assert "In MAD-X" in "".join(output.get("text", "") for output in outputs)
