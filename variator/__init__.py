"""The variator: problems, tracking, evaluation and the search. Its documented front is the package `ringmoga`."""

from typing import Any

from variator.namesake import find_our_lattices

__all__ = ["InputError", "evaluate", "load_problem", "optimise", "read_run"]

find_our_lattices()


def __getattr__(name: str) -> Any:
    """The names that scripts have always found here are those of `ringmoga`."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import ringmoga

    return getattr(ringmoga, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
