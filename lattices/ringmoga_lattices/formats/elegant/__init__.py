"""A lattice file of elegant (.lte) as a ring."""

from pathlib import Path

import numpy as np

from ringmoga_lattices.formats.assembly import assemble, require_energy
from ringmoga_lattices.formats.elegant import apertures, edges, faces, rf
from ringmoga_lattices.formats.elegant.build import Builder
from ringmoga_lattices.formats.elegant.deck import Deck
from ringmoga_lattices.formats.elegant.faces import Faces
from ringmoga_lattices.formats.elegant.settings import describe
from ringmoga_lattices.formats.elegant.vocabulary import BENDS, ORDERS, is_marker
from ringmoga_lattices.formats.syntax.cards import Card, Definition
from ringmoga_lattices.formats.syntax.lines import expand, line_to_use
from ringmoga_lattices.optics.bend_chromaticity import Departures, chromaticity_excess
from ringmoga_lattices.ring import Ring


def read(path: Path, *, use: str | None = None, energy: float | None = None) -> Ring:
    """Read a file and those it includes. `use` names the line. elegant's lattices hold no `energy` (eV)."""
    deck = Deck()
    deck.run(path)
    name = line_to_use(path, deck.lines, use, deck.used, deck.notices)
    last = [*deck.lines][-1]
    if not (use or deck.used) and name != last:
        deck.notices.add(f"The file names no line to use, so {name} is taken; elegant would take its last, {last}")
    members = expand(name, deck.lines, deck.elements)
    # Only files that ringmoga wrote state it, in a comment.
    energy = require_energy(path, deck.remarks.energy or energy)

    definitions = [deck.elements[member] for member, _ in members]
    standings = _standings(definitions, members)
    placed = list(zip((member for member, _ in members), standings, strict=True))
    builder = Builder(deck, energy)
    built = {
        (member, standing): deck.remarks.apply(builder.build(Card(deck.elements[member]), standing))
        for member, standing in dict.fromkeys(placed)
    }
    lattice = assemble(name, map(built.__getitem__, placed), energy)
    rf.follow_clocks(lattice, definitions)
    apertures.spread_chamber(lattice, [definition.kind == "maxamp" for definition in definitions])
    departures = _departures(definitions, standings)
    has_omissions = any(departure.omits_terms for departure in departures.values())
    excess = chromaticity_excess(lattice, departures) if has_omissions or edges.may_differ(lattice) else None
    edges.add_notice(lattice, excess, deck.notices, has_omissions=has_omissions)

    used = [deck.elements[member] for member in dict(members)]
    magnets = [definition for definition in used if definition.kind in {*ORDERS, *BENDS, "mult"}]
    source = {
        "magnets": {magnet.name: describe(magnet, deck.spellings[magnet.name.lower()]) for magnet in magnets},
        "followers": {magnet.name: sorted(found) for magnet in magnets if (found := deck.leaders[magnet.name.lower()])},
        "excess": excess and np.array(excess).tolist(),
        "omissions": has_omissions,
    }
    files = (*deck.sources.files, *dict.fromkeys([*(file for file, _ in builder.tables), *builder.devices.files]))
    return Ring(lattice, "elegant", deck.notices.lines(), files, source)


def _standings(line: list[Definition], members: list[tuple[str, bool]]) -> list[Faces]:
    """elegant joins bends of one name that follow each other, with at most markers between them."""
    standings = [
        Faces(reflected and definition.kind in BENDS) for definition, (_, reflected) in zip(line, members, strict=True)
    ]
    previous = None
    for index, definition in enumerate(line):
        if is_marker(Card(definition)):
            continue
        if previous is not None and line[previous] is definition and definition.kind in BENDS:
            standings[previous] = standings[previous]._replace(joined_after=True)
            standings[index] = standings[index]._replace(joined_before=True)
        previous = index
    return standings


def _departures(line: list[Definition], standings: list[Faces]) -> dict[int, Departures]:
    """By the position of each bend. At joined faces the terms of square ones cancel."""
    found = {}
    for index, (definition, standing) in enumerate(zip(line, standings, strict=True)):
        if definition.kind in BENDS:
            card = Card(definition)
            entrance, exit_ = (
                not joined and faces.edge_model(card, face) == faces.NO_EDGE for face, joined in standing.in_order()
            )
            is_expanded = definition.kind == "csbend" and bool(card("expand_hamiltonian"))
            found[index] = Departures(entrance, exit_, no_kinetic=is_expanded, rising_gap=faces.has_rising_gap(card))
    return found
