"""A line of Xsuite as a ring, read without Xsuite.

pyAT 0.9 has a converter, but it takes half the gap of a bend for the whole, turns the faces of a rectangular reverse
bend the wrong way, counts `k0` on top of the angle, and drops apertures.
"""

from pathlib import Path

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.assembly import assemble, require_energy, tune_cavities
from ringmoga_lattices.formats.remarks import Remarks
from ringmoga_lattices.formats.xsuite import cavities, chromaticity, edges
from ringmoga_lattices.formats.xsuite.deck import read_deck
from ringmoga_lattices.formats.xsuite.layout import Layout
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.ring import Ring


def read(path: Path, *, use: str | None = None, energy: float | None = None) -> Ring:
    """`use` names one of an environment's lines; `energy` is in eV."""
    try:
        return _ring(path, use, energy)
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise InputError(f"{path}: not laid out as Xsuite saves a line. Save it again with `line.to_json`.") from None


def _ring(path: Path, use: str | None, energy: float | None) -> Ring:
    notices, remarks = Notices(), Remarks()
    deck = read_deck(path, use, notices)
    energy = require_energy(path, deck.energy or energy)
    remarks.scan(deck.remarks, path)
    layout = Layout(deck, energy, notices)
    parts = layout.parts()
    elements = [remarks.apply(element) for element in edges.joined(parts)]
    edges.report_mirrored(parts, notices)
    tune_cavities(elements, notices)
    lattice = assemble(deck.name, elements, energy)
    cavities.follow_clock(lattice, notices)
    chromaticity.add_notices(lattice, parts, notices)
    return Ring(lattice, "xsuite", notices.lines(), (path,), layout.source())
