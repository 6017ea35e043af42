"""Checking the plain arguments of the public functions."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.arrays import Array

MOST_TURNS = 10**9


def whole(name: str, value: Any, least: int = 1, most: int = MOST_TURNS) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())  # such as 1e3
    if isinstance(value, bool) or not is_whole or not least <= int(value) <= most:
        raise InputError(f"{name} = {value!r:.60}: give a whole number from {least} to {most:,}.")
    return int(value)


def number(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"{name} = {value!r:.60}: give a finite number.")
    return float(value)


def names(name: str, given: Any) -> tuple[str, ...]:
    listed = (given,) if isinstance(given, str) else given
    if not (isinstance(listed, Sequence) and all(isinstance(item, str) for item in listed)):
        raise InputError(f"{name} = {given!r:.60}: give a list of names.")
    return tuple(listed)


def numbers(name: str, values: Any) -> Array:
    """A new array of any shape."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: give an array of numbers, not {values!r:.60}.") from None


def row(name: str, values: Any) -> Array:
    found = np.atleast_1d(numbers(name, values))
    if found.ndim != 1 or not found.size or not np.isfinite(found).all():
        raise InputError(f"{name}: give one or more finite numbers in a row.")
    return found


def offsets(name: str, values: Any) -> Array:
    """No particle lives beyond a metre, so such an offset is one in mm."""
    found = row(name, values)
    if np.abs(found).max() >= 1:
        raise InputError(f"{name}: offsets are in m, and lie between -1 and 1. Write 5 mm as 5e-3.")
    return found


def momentum(value: Any) -> float:
    return float(momenta("delta", number("delta", value))[0])


def momenta(name: str, values: Any) -> Array:
    found = row(name, values)
    if np.abs(found).max() >= 1:
        raise InputError(f"{name}: a momentum offset lies between -1 and 1. Write 3 % as 0.03.")
    return found


def one_of(name: str, value: Any, *choices: object) -> None:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise InputError(f"{name} = {value!r:.60}: give {' or '.join(map(repr, choices))}.")


def path(name: str, value: Any) -> Path:
    if not isinstance(value, str | PathLike):
        raise InputError(f"{name}: give a path, not {kind_of(value)}.")
    return Path(value)


def keys(name: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name}: give a dict with the keys of a problem file's table, not {kind_of(value)}.")
    return value


def kind_of(value: Any) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"
