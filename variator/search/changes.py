"""What differs between the problem of a run and the one it is to be resumed with."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import at
import numpy as np

from variator.problem import Problem

# How the lattice was found does not matter, as it is itself compared. The others do not change what is optimised.
_MAY_CHANGE = {
    "lattice.file", "lattice.builtin", "lattice.use", "lattice.energy", "lattice.periodicity",
    "search.generations", "search.patience",
    "search.asynchronous", "search.selector", "search.selector_param", "search.selector_dialect",
}  # fmt: skip


def changes(old: Problem, new: Problem) -> Iterator[str]:
    """Each difference, in words."""
    if old.names != new.names:
        yield f"the families were {', '.join(old.names)} and are now {', '.join(new.names)}"
    else:
        before, after = (dict(_flat(problem.settings.model_dump(), "")) for problem in (old, new))
        for key in before | after:
            if key not in _MAY_CHANGE and before.get(key) != after.get(key):
                yield _change(key, before.get(key), after.get(key))
    yield from (
        f"the code in {file} has changed" for file, text in old.scripts.items() if new.scripts.get(file, text) != text
    )
    yield from _lattice_changes(old.ring.lattice, new.ring.lattice)


def _flat(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flat(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for number, item in enumerate(value, 1):
            yield from _flat(item, f"{key}[{item.get('name', number)}]")
    elif value != []:
        yield key, value


def _lattice_changes(old: at.Lattice, new: at.Lattice) -> Iterator[str]:
    for key in ("energy", "periodicity"):
        if getattr(old, key) != getattr(new, key):
            yield _change(f"the lattice's {key}", getattr(old, key), getattr(new, key))
    if len(old) != len(new):
        names = zip_longest((e.FamName for e in old), (e.FamName for e in new))
        index = next(i for i, (before, after) in enumerate(names) if before != after)
        yield f"the lattice had {len(old)} elements and now has {len(new)}, differing from element {index} on"
        return
    for index, (before, after) in enumerate(zip(old, new, strict=True)):
        was, now = _numbers(before), _numbers(after)
        for key in was | now:
            if key not in was or key not in now or not _same(was[key], now[key]):
                yield _change(f"{key} of lattice element {index} ({before.FamName})", was.get(key), now.get(key))


def _numbers(element: at.Element) -> dict[str, Any]:
    """What tracking may depend on. Other attributes are remarks, which file formats keep in their own ways."""
    numbers = {"FamName": element.FamName, "PassMethod": element.PassMethod}
    for key, value in vars(element).items():
        if isinstance(value, int | float | np.number | np.ndarray) and np.asarray(value).dtype.kind in "biuf":
            numbers[key.lstrip("_")] = np.squeeze(value)
    return {key: value for key, value in numbers.items() if np.size(value)}


def _same(before: Any, after: Any) -> bool:
    return np.array_equal(before, after, equal_nan=not isinstance(before, str))


def _change(what: str, before: Any, after: Any) -> str:
    shown = ["not set" if value is None else f"{np.asarray(value).tolist()!r:.120}" for value in (before, after)]
    return f"{what} was {shown[0]} and is now {shown[1]}"
