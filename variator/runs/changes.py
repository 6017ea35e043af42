"""What differs between the problem of a run and the one it is opened or resumed with."""

import re
from collections.abc import Collection, Iterator
from itertools import islice, zip_longest
from typing import Any

import at
import numpy as np

from variator.problem import Problem, Settings
from variator.problem.marks import Affects, affecting


def changes(old: Problem, new: Problem) -> Iterator[str]:
    """Each difference in what is optimised, in words. The lattices are compared, and not their files' names."""
    allowed = affecting(old.settings, Affects.SITTING, Affects.READING) + old.settings.idle_tables
    yield from setting_changes(old.settings, new.settings, allowed=allowed)
    yield from (
        f"the code in {file} has changed" for file, text in old.scripts.items() if new.scripts.get(file, text) != text
    )
    yield from lattice_changes(old.ring.lattice, new.ring.lattice)
    for name, before in old.configurations.items():
        if after := new.configurations.get(name):
            found = lattice_changes(before.ring.lattice, after.ring.lattice)
            yield from (f"in configuration {name!r} {change}" for change in found)


def setting_changes(old: Settings, new: Settings, *, allowed: Collection[str]) -> Iterator[str]:
    """Each difference in words, but for the keys and tables that are `allowed` to differ."""
    was, now = ([family.name for family in settings.family] for settings in (old, new))
    if was != now:
        yield f"the families were {', '.join(was)} and are now {', '.join(now)}"
        return
    was, now = ([table.name for table in settings.configuration] for settings in (old, new))
    if was != now:
        yield f"the configurations were {', '.join(was) or 'none'} and are now {', '.join(now) or 'none'}"
        return
    before, after = (dict(flat_keys(settings.model_dump())) for settings in (old, new))
    for key in before | after:
        plain = re.sub(r"\[.*\]", "", key)  # as `allowed` has it
        if plain not in allowed and key.partition(".")[0] not in allowed and before.get(key) != after.get(key):
            yield _change(key, before.get(key), after.get(key))


def in_order_of(names: list[str], settings: Settings) -> Settings:
    """The same problem with its families in the order of `names`, if it has just those."""
    families = {family.name: family for family in settings.family}
    quadrupoles = [choice.name for choice in settings.tunes.families] if settings.tunes else []
    ordered = [name for name in names if name not in quadrupoles]
    if sorted(ordered) != sorted(family.name for family in settings.family):
        return settings
    return settings.model_copy(update={"family": [families[name] for name in ordered]})


def in_words(found: Iterator[str]) -> str:
    """The first few changes as one phrase, which is empty if there are none."""
    first = [*islice(found, 4)]
    return "; ".join(first[:3]) + "; and more" * (len(first) > 3)


def flat_keys(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables as pairs such as ("errors.girder.x", 6e-05)."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from flat_keys(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for number, item in enumerate(value, 1):
            yield from flat_keys(item, f"{key}[{item.get('name', number)}]")
    elif value != []:
        yield key, value


def lattice_changes(old: at.Lattice, new: at.Lattice) -> Iterator[str]:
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
