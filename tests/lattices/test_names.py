"""A name stays text in every file that we write."""

import ast
import re

import pytest

import lattices
from lattice_files import one_turn, reference, with_strengths

NAMES = ["a\"');disp(1);%", "a\ndisp(1)", "a\\');disp(1);%"]
MATLAB_STRING = re.compile(r"'(?:[^'\n]|'')*'")


def ring_with(name):
    lattice = reference()
    lattice[1].FamName = lattice.name = name
    return lattices.load(lattice)


def exported(folder, name, file, *, settings_only):
    ring = ring_with(name)
    changed = with_strengths(ring.lattice, ("a*", 2, 5.0))
    lattices.export(ring, changed, folder / file, settings_only=settings_only)
    return (folder / file).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("settings_only", [False, True])
def test_matlab_sees_a_name_only_inside_a_string(tmp_path, name, settings_only):
    text = exported(tmp_path, name, "b.m", settings_only=settings_only)
    assert "disp(1)" in text
    assert "disp" not in MATLAB_STRING.sub("", text)


def test_matlab_gets_the_name_whole(tmp_path):
    assert "'a\"'');disp(1);%'" in exported(tmp_path, NAMES[0], "b.m", settings_only=False)
    assert lattices.load(tmp_path / "b.m").lattice[1].FamName == NAMES[0]


def test_the_name_of_the_file_gives_matlab_a_valid_function(tmp_path):
    assert exported(tmp_path, "a", "1;best ring.m", settings_only=False).startswith(
        "function ring = ring_1_best_ring()"
    )


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("file", "settings_only"), [("b.repr", False), ("b.py", True)])
def test_python_sees_a_name_only_inside_a_string(tmp_path, name, file, settings_only):
    nodes = list(ast.walk(ast.parse(exported(tmp_path, name, file, settings_only=settings_only))))
    assert name in [node.value for node in nodes if isinstance(node, ast.Constant)]
    assert "disp" not in [node.id for node in nodes if isinstance(node, ast.Name)]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("extension", [".madx", ".lte", ".bmad"])
def test_other_languages_see_a_name_only_in_a_comment(tmp_path, name, extension):
    lattice = ring_with(name).lattice
    lattices.save(lattice, tmp_path / f"b{extension}")
    assert "disp(" not in re.sub(r"!.*", "", (tmp_path / f"b{extension}").read_text(encoding="utf-8"))
    again = lattices.load(tmp_path / f"b{extension}").lattice
    assert one_turn(again) == pytest.approx(one_turn(lattice), rel=0, abs=1e-9)
