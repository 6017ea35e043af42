"""Where MAD's arithmetic differs from that of the other languages."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lattices.errors import Place
from lattices.formats.syntax import expressions

FUNCTIONS: dict[str, Callable[..., Any]] = expressions.FUNCTIONS | {
    "sinc": expressions.sinc,
    "round": round,  # a half goes to the even number, in MAD-X as in Python
    "int": math.trunc,
    "frac": lambda x: math.modf(x)[0],
    "erf": math.erf,
    "erfc": math.erfc,
}
NOT_IN_MADX = re.compile(r"[-+*/^]\s*[-+]|\*\*")
"""A statement with two signs in a row is skipped by MAD-X."""


@dataclass(frozen=True)
class Formula:
    text: str
    place: Place
