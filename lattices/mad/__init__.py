"""MAD-X and MAD8 files. They are read without MAD-X, unless they ask it to calculate."""

from math import fsum
from pathlib import Path

import at

from lattices import models
from lattices.errors import InputError
from lattices.finish import no_energy
from lattices.mad import engine
from lattices.mad.deck import Deck
from lattices.mad.layout import Layout
from lattices.mad.script import Script
from lattices.mad.strengths import describe
from lattices.mad.values import NeedsMadx
from lattices.notices import Notices
from lattices.ring import Ring
from lattices.sniff import language
from lattices.syntax.elements import harmonic_frequency
from lattices.syntax.lines import Line


def read(path: Path, *, use: str | None = None, energy: float | None = None) -> Ring:
    """Read a file and those it calls. `use` names the line or sequence; `energy` is in eV."""
    deck = Deck(mad8=language(path) == "mad8")
    script = Script(deck, mad8=deck.mad8)
    try:
        script.run(path)
        return _ring(deck, script, models.choose(path, deck.lines, use, deck.used, deck.notices), energy)
    except NeedsMadx as need:
        return _through_madx(path, use, energy, need, deck)


def _through_madx(path: Path, use: str | None, energy: float | None, need: NeedsMadx, before: Deck) -> Ring:
    deck = Deck(mad8=False)
    deck.notices.add(f"MAD-X ran the file's matching and editing, which begin at {need.place}")
    with engine.start(deck, need) as madx:
        script = Script(madx, mad8=False)
        script.run(path)
        lines = deck.lines | {name: Line((), need.place) for name in madx.names()}
        name = models.choose(path, lines, use, deck.used, deck.notices)
        try:
            Script(deck, mad8=False).run(madx.saved(name, need.place))
            for key in deck.elements.keys() & before.elements.keys():  # MAD-X saves names in lower case
                deck.elements[key].name = before.elements[key].name
            return _ring(deck, script, name, energy)
        except InputError as error:
            raise InputError(str(error).replace(str(madx.folder / "saved.madx"), f"{path} as MAD-X saves it")) from None


def _ring(deck: Deck, script: Script, name: str, energy: float | None) -> Ring:
    path, values = script.sources.files[0], deck.values
    if deck.open:
        raise deck.open.header.place.error("this sequence is never closed. Add `endsequence;`.")
    if values.number(values.beam.get("bv", 1.0)) < 0:
        raise InputError(f"{path}: a beam with bv=-1 runs against its sequence. Give the sequence as the beam sees it.")
    particle = str(values.beam.get("particle", "electron"))
    if not particle.startswith(("elec", "posi")):
        deck.notices.add(f"The file's particle is {particle}, but everything is worked out for electrons")
    beam = values.beam_values()
    energy = beam["energy"] * 1e9 if beam else energy
    layout = Layout(deck, script.remarks, energy or 0.0)
    line = layout.line(name)
    if not energy:
        raise no_energy(path)
    _tune_cavities(line, deck.notices)
    lattice = models.assemble(path, name, line, energy)
    source = describe(values, layout.used)
    return Ring(lattice, "mad8" if deck.mad8 else "madx", deck.notices.lines(), tuple(script.sources.files), source)


def _tune_cavities(line: list[at.Element], notices: Notices) -> None:
    """HARMON counts waves along the line, and MAD prefers it to FREQ."""
    length = fsum(element.Length for element in line)
    for cavity in line:
        if isinstance(cavity, at.RFCavity) and cavity.HarmNumber > 0:
            frequency = harmonic_frequency(cavity.HarmNumber, length)
            turns = cavity.Frequency / frequency if frequency else 0.0
            # In one period of a ring, HARMON may well count the whole ring.
            if turns and abs(1 / turns - round(1 / turns)) < 1e-3 and turns < 1.001:
                continue
            if turns:
                notices.add("FREQ disagrees with HARMON, which is used", cavity.FamName)
            cavity.Frequency = frequency
