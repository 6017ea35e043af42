"""A Bmad file as a ring."""

from pathlib import Path

import at

from lattices.formats.assembly import assemble
from lattices.formats.bmad.build import Builder, part_in_slot
from lattices.formats.bmad.deck import Deck
from lattices.formats.bmad.interpreter import Interpreter
from lattices.formats.bmad.model import Element
from lattices.formats.bmad.settings import describe
from lattices.ring import Ring


def interpret(path: Path, *, use: str | None, energy: float | None) -> tuple[Deck, tuple[Path, ...], bool]:
    """The expanded lattice, the files read, and whether they expand it themselves."""
    deck = Deck(path, use=use, energy=energy)
    interpreter = Interpreter(deck)
    interpreter.run(path)
    expanded = bool(deck.slots)
    deck.finish()
    return deck, tuple(interpreter.sources.files), expanded


def read(path: Path, *, use: str | None = None, energy: float | None = None) -> Ring:
    """The line `use`, or the file's own, at `energy` in eV, or the file's own."""
    deck, files, expanded = interpret(Path(path), use=use, energy=energy)
    energy = energy or deck.energy()
    circumference = sum(slot.length for slot in deck.slots)
    designs: dict[tuple[object, ...], tuple[at.Element, dict[int, complex]]] = {}
    poles: dict[Element, dict[int, complex]] = {}
    line = []
    for slot in deck.slots:
        element = slot.element
        key = (element.name, *element.values.items())
        if key not in designs:
            builder = Builder(element, deck.notices, energy=energy, circumference=circumference)
            designs[key] = builder.build(), builder.poles
        built, terms = designs[key]
        line.append(part_in_slot(built, slot))
        if hasattr(built, "PolynomB"):
            poles[element] = terms
    source = describe(deck, poles, expanded=expanded)
    return Ring(assemble(deck.line, line, energy), "bmad", deck.notices.lines(), files, source)
