"""Notices that concern many elements, gathered into one line a cause."""

from collections.abc import Iterable


def listed(names: Iterable[str], *, most: int = 4) -> str:
    """The first few distinct names.

    >>> listed("abacdef")
    'a, b, c, d and 2 more'
    """
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:most]) + (f" and {len(distinct) - most} more" if len(distinct) > most else "")


class Notices:
    """Causes in the order in which they came up, each with the names it concerns."""

    def __init__(self) -> None:
        self._names: dict[str, list[str]] = {}

    def add(self, cause: str, *names: str) -> None:
        self._names.setdefault(cause, []).extend(names)

    def lines(self) -> tuple[str, ...]:
        return tuple(f"{cause}: {listed(names)}." if names else f"{cause}." for cause, names in self._names.items())
