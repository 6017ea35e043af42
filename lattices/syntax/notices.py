"""Notices that name their file and line."""

from lattices.notices import listed
from lattices.syntax.source import Place


class Notices:
    """Gathers notices, one for all the elements that share a message."""

    def __init__(self) -> None:
        self._seen: dict[str, tuple[Place, dict[str, None]]] = {}

    def add(self, message: str, place: Place, name: str | None = None) -> None:
        """`message` is a sentence without its full stop; `name` is an element that it applies to."""
        names = self._seen.setdefault(message, (place, {}))[1]
        if name is not None:
            names[name] = None

    def lines(self) -> tuple[str, ...]:
        result = []
        for message, (place, names) in self._seen.items():
            result.append(f"{place.path.name}, line {place.line}: {message}{f' ({listed(names)})' if names else ''}.")
        return tuple(result)
