"""A Bmad lattice file as a ring."""

from pathlib import Path

from ringmoga_lattices.formats.assembly import assemble
from ringmoga_lattices.formats.bmad.interpreter import interpret
from ringmoga_lattices.formats.bmad.layout import lay_out
from ringmoga_lattices.formats.bmad.settings import describe
from ringmoga_lattices.ring import Ring


def read(path: Path, *, use: str | None = None, energy: float | None = None) -> Ring:
    """The line `use`, or the file's own, at `energy` in eV, or the file's own."""
    deck = interpret(path, use=use, energy=energy)
    energy = energy or deck.energy()
    parts = lay_out(deck, energy)
    lattice = assemble(deck.line, (part.built() for part in parts), energy)
    return Ring(lattice, "bmad", deck.notices.lines(), tuple(deck.sources.files), describe(deck, parts))
