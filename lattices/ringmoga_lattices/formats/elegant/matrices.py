"""elegant's EMATRIX, which acts on slopes, and pyAT's matrix, which acts on momenta: px = (1 + δ) x'."""

from math import isclose

import at
import numpy as np

from ringmoga_lattices.elements import make
from ringmoga_lattices.formats.axes import ELEGANT_AXES
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.notices import Notices

_POSITIONS = [0, 2]
_SLOPES = [1, 3]
_PATH = 4
_DELTA = 5


def build(card: Card, notices: Notices) -> at.Element:
    span = range(1, 7)
    transfer = np.array([[card(f"r{i}{j}") for j in span] for i in span])
    offset = np.array([card(f"c{i}") for i in span])
    offset[_PATH] = 0.0  # the length, which pyAT's path does not count
    needed = _momentum_terms(transfer)
    if any(card("order") == 1 or not isclose(card(key.lower()), term) for key, term in needed.items()):
        notices.add("An EMATRIX acts on momenta, not on slopes as in elegant, which moves the chromaticity", card.name)
    transfer[_SLOPES, _DELTA] += offset[_SLOPES]
    return make.matrix(card.name, card("l"), *ELEGANT_AXES.to_pyat(transfer, offset))


def parameters(m66: np.ndarray, kick: np.ndarray, length: float) -> dict[str, float]:
    """Those of the EMATRIX that is pyAT's affine map to first order in δ."""
    transfer, offset = ELEGANT_AXES.from_pyat(m66, kick)
    transfer[_SLOPES, _DELTA] -= offset[_SLOPES]
    offset[_PATH] += length
    second_order = _momentum_terms(transfer)
    found = {f"R{i + 1}{j + 1}": term for (i, j), term in np.ndenumerate(transfer)}
    found |= {f"C{i + 1}": term for i, term in enumerate(offset)}
    return found | second_order | {"ORDER": 2 if second_order else 1}


def _momentum_terms(transfer: np.ndarray) -> dict[str, float]:
    """The terms of second order that a matrix of momenta has when it is written for slopes."""
    terms = {}
    for position in _POSITIONS:
        for slope in _SLOPES:
            terms[f"T{position + 1}6{slope + 1}"] = transfer[position, slope]
            terms[f"T{slope + 1}6{position + 1}"] = -transfer[slope, position]
    return {key: term for key, term in terms.items() if term}
