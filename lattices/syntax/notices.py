"""Notices that name the elements they are about."""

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
            listed = ", ".join([*names][:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
            result.append(f"{place.path.name}, line {place.line}: {message}{f' ({listed})' if names else ''}.")
        return tuple(result)
