"""elegant's arithmetic, in reverse Polish notation."""

import math
import operator
from collections.abc import Callable

from scipy import constants

from lattices.syntax.cards import words
from lattices.syntax.expressions import FUNCTIONS
from lattices.syntax.source import Place

_UNARY: dict[str, Callable[..., float]] = {
    **{name: FUNCTIONS[name] for name in words("sqrt sqr exp ln sin cos tan asin acos atan abs sinh cosh tanh")},
    "chs": operator.neg,
    "rec": lambda x: 1 / x,
    "log": math.log10,
    "int": math.trunc,
    "dtor": math.radians,
    "rtod": math.degrees,
    "dsin": lambda x: math.sin(math.radians(x)),
    "dcos": lambda x: math.cos(math.radians(x)),
    "dtan": lambda x: math.tan(math.radians(x)),
    "dasin": lambda x: math.degrees(math.asin(x)),
    "dacos": lambda x: math.degrees(math.acos(x)),
    "datan": lambda x: math.degrees(math.atan(x)),
}
_BINARY: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "pow": math.pow,
    "mod": math.fmod,
    "hypot": math.hypot,
    "max2": max,
    "min2": min,
}


class Calculator:
    def __init__(self) -> None:
        self.variables = {
            "pi": math.pi,
            "c_mks": constants.c,
            "e_mks": constants.e,
            "me_mks": constants.m_e,
            "mev": constants.value("electron mass energy equivalent in MeV"),
        }

    def run(self, program: str, place: Place) -> list[float]:
        """The stack that a program leaves.

        >>> Calculator().run("3 sto a 2 a * swap -", None)
        [3.0]
        """
        stack: list[float] = []
        tokens = iter(program.split())
        try:
            for word in tokens:
                if word == "sto":
                    self.variables[next(tokens)] = stack[-1]
                elif word == "pop":
                    stack.pop()
                elif word == "swap":
                    stack += stack.pop(), stack.pop()
                elif word == "=":
                    stack.append(stack[-1])
                elif word in _BINARY:
                    stack.append(float(_BINARY[word](stack.pop(-2), stack.pop())))
                elif word in _UNARY:
                    stack.append(float(_UNARY[word](stack.pop())))
                else:
                    stack.append(self._value(word))
        except KeyError as error:
            raise place.error(f"{error} is not a number, a stored variable or a supported function.") from None
        except (ArithmeticError, IndexError, StopIteration, ValueError):
            stack = [math.nan]
        if not all(map(math.isfinite, stack)):
            raise place.error(f"{program!r:.60} has no finite value in reverse Polish notation. Correct it.")
        return stack

    def _value(self, word: str) -> float:
        if word in self.variables:
            return self.variables[word]
        try:
            return float(word.lower().replace("d", "e"))
        except ValueError:
            alike = [name for name in self.variables if name.lower() == word.lower()]
            return self.variables[alike[0] if len(alike) == 1 else word]
