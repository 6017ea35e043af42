"""The variator: problems, tracking, evaluation and the search."""

from importlib import import_module
from typing import Any

# Loaded on first use: they import pyAT and numba, which `ringmoga --help` must not wait for.
_HOMES = {
    "InputError": "lattices.errors",
    "evaluate": "variator.objectives",
    "load_problem": "variator.problem",
    "optimise": "variator.search.job",
    "read_run": "variator.search.run",
}

__all__ = ["InputError", "evaluate", "load_problem", "optimise", "read_run"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
