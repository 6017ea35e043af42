"""The example problems, with changes."""

import tomllib
from pathlib import Path

from variator.problem import load_problem

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def example(name, lattice=None, **tables):
    """A table given as a dict updates the example's; anything else replaces it."""
    data = tomllib.loads((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))
    for key, value in tables.items():
        data[key] = data.get(key, {}) | value if isinstance(value, dict) else value
    return load_problem(data, lattice=lattice)
