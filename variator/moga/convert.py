"""`common.in` as a problem file."""

import copy
from collections.abc import Callable
from pathlib import Path

import tomli_w

from variator.moga.study import read_study
from variator.problem.settings import FORMAT

_HEAD = """\
# Converted from the input of Bmad's moga by `ringmoga init`.
# Strengths are pyAT's PolynomB (b3 = k2/2, b4 = k3/6; integrated for thin magnets), not Bmad's k2 and k3l.
# The variables of a [[group]] count from their values in the lattice file.
"""


def convert(path: Path, relative: Callable[[Path], str]) -> tuple[str, list[str]]:
    """The text of the problem file, and what to tell the user. `relative` gives a path as the file should hold it."""
    study = read_study(path)
    data, notices = copy.deepcopy(study.data), [*study.problem.notices]
    for table, key in (("lattice", "file"), ("search", "selector_param")):
        if key in data[table]:
            data[table][key] = relative(Path(data[table][key]))
    if study.initial_pop or study.feasible_seeds > 0:
        notices.append("initial_pop and generate_feasible_seeds_only are not carried over. See --start-from.")
    if study.opened:
        notices.append("A problem file keeps the apertures of wigglers. To follow moga, widen them in the lattice.")
    if not study.repeatable:
        notices.append("seed is not positive, but a problem file's runs repeat. Vary them with --seed.")

    parts = [f"{_HEAD}format = {FORMAT}\n"]
    for name, value in data.items():
        for table in value if isinstance(value, list) else [value]:
            heading = f"[[{name}]]" if isinstance(value, list) else f"[{name}]"
            parts.append(f"{heading}\n" + "".join(_entry(name, *item) for item in table.items()))
    return "\n".join(parts), [f"Notice: {notice}" for notice in notices]


def _entry(table: str, key: str, value: object) -> str:
    if isinstance(value, dict):
        return f"[{table}.{key}]\n{tomli_w.dumps(value)}"
    if isinstance(value, list):  # on one line
        items = (tomli_w.dumps({"v": item}).removeprefix("v = ").rstrip("\n") for item in value)
        return f"{key} = [{', '.join(items)}]\n"
    return tomli_w.dumps({key: value})
