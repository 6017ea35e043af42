"""A line or sequence of MAD as pyAT elements in order."""

from dataclasses import replace
from math import fsum

import at

from lattices import models
from lattices.mad import keywords
from lattices.mad.build import Builder
from lattices.mad.deck import Deck, Sequence
from lattices.mad.values import Definition
from lattices.syntax import elements
from lattices.syntax.cards import Card
from lattices.syntax.lines import MAX_DEPTH, MAX_ELEMENTS, expand

OVERLAP = 1e-5
"""The overlap in m that counts as rounding of the positions in a sequence."""
_REFER = {"entry": 0.0, "centre": 0.5, "center": 0.5, "exit": 1.0}


class Layout:
    def __init__(self, deck: Deck, remarks: models.Remarks, energy: float) -> None:
        self.deck, self.remarks = deck, remarks
        self.builder = Builder(deck.notices, mad8=deck.mad8, chord=deck.chord, energy=energy)
        self.used: dict[str, Definition] = {}
        """The elements that the ring holds."""
        self._built: dict[str, list[at.Element]] = {}
        self._starts: dict[str, dict[str, float]] = {}
        self._pending: list[str] = []
        self._lines = {name: line for name, line in deck.lines.items() if name not in deck.sequences}
        self._names = deck.elements.keys() | deck.sequences.keys()

    def line(self, name: str) -> list[at.Element]:
        """The elements of a line, a sequence or a single element."""
        if name not in self._built:
            if name in self.deck.lines:
                place = self.deck.lines[name].place
                if name in self._pending:
                    raise place.error(f"the sequence {name!r} contains itself. Remove it from its own list.")
                if len(self._pending) > MAX_DEPTH:
                    raise place.error(f"sequences are nested more than {MAX_DEPTH} deep. Write some of them out.")
                self._pending.append(name)
                self._built[name] = self._sequence(name) if name in self.deck.sequences else self._expand(name)
                self._pending.pop()
            else:
                definition = self.used[name] = self._inherit(self.deck.elements[name])
                self._built[name] = [self.remarks.apply(part) for part in self.builder.build(self._card(definition))]
        return self._built[name]

    def _inherit(self, definition: Definition) -> Definition:
        for _ in range(MAX_DEPTH if self.deck.mad8 else 0):
            if definition.kind not in keywords.ELEMENTS and (parent := self.deck.elements.get(definition.kind)):
                definition = replace(definition, kind=parent.kind, attributes=parent.attributes | definition.attributes)
        return definition

    def _card(self, definition: Definition) -> Card:
        attributes, resolve = definition.attributes, self.deck.values.resolve
        return Card(definition.name, definition.kind, definition.place, attributes, lambda k: resolve(attributes[k]))

    def _extend(self, name: str, line: list[at.Element], parts: list[at.Element]) -> None:
        if len(line) + len(parts) > MAX_ELEMENTS:
            raise self.deck.lines[name].place.error(f"{name} has more than {MAX_ELEMENTS} elements. Use one period.")
        line += parts

    def _expand(self, name: str) -> list[at.Element]:
        line: list[at.Element] = []
        for member, reflected in expand(name, self._lines, self._names):
            parts = self.line(member)
            if reflected and member in self.deck.sequences:
                parts = parts[::-1]
            if reflected and (lopsided := [part.FamName for part in parts if models.is_lopsided(part)]):
                self.deck.notices.add("Bends in a reflected line keep E1 at their entrance, as in MAD", *lopsided)
            self._extend(name, line, parts)
        return line

    def _sequence(self, name: str) -> list[at.Element]:
        sequence = self.deck.sequences[name]
        header = self._card(sequence.header)
        refer = _REFER.get(header.get("refer", "centre"))
        if refer is None:
            raise header.place.error(f"refer of {name} must be entry, centre or exit.")
        placed = list(zip(sequence.members, self._positions(sequence), strict=True))
        if sequence.unsorted:
            placed.sort(key=lambda pair: pair[1])
        line: list[at.Element] = []
        end, previous = 0.0, "the start"
        centres = self._starts[name] = {}
        for member, position in placed:
            if member.name not in self.deck.elements and member.name not in self.deck.lines:
                raise member.place.error(f"{member.name!r} is not a defined element. Define it, or correct its name.")
            parts = self.line(member.name)
            length = fsum(part.Length for part in parts)
            start = position - self._reference(member, refer * length)
            if start < end - OVERLAP:
                raise member.place.error(
                    f"{member.name} overlaps {previous} by {end - start:.3g} m. Correct its position or length."
                )
            gap = self._gap(start - end)
            self._extend(name, line, gap + parts)
            end, previous = end + sum(drift.Length for drift in gap) + length, member.name
            centres.setdefault(member.name, position)
        total = header("l") or end
        if total < end - OVERLAP:
            raise header.place.error(f"{previous} ends {end - total:.3g} m after its sequence. Correct the length.")
        return line + self._gap(total - end)

    def _reference(self, member: Definition, default: float) -> float:
        """The distance from a member's start to the point that its `at` places."""
        inner = self.deck.sequences.get(member.name)
        marker = str(inner.header.attributes.get("refpos", "")) if inner else ""
        if marker and marker not in self._starts[member.name]:
            raise member.place.error(f"the refpos {marker!r} is not in {member.name}. Correct its name.")
        return self._starts[member.name][marker] if marker else default

    def _positions(self, sequence: Sequence) -> list[float]:
        first: dict[str, Definition] = {member.name: member for member in reversed(sequence.members)}
        cards = {name: self._card(member) for name, member in first.items()}
        known = {"#s": 0.0, "#e": self._card(sequence.header)("l")}

        def position(card: Card) -> float:
            chain: dict[str, Card] = {}
            origin = card.get("from", "#s")
            while origin not in known:
                if origin not in cards:
                    raise card.place.error(f"{origin!r} is not in the sequence. Correct the `from`.")
                if origin in chain:
                    raise card.place.error("positions refer to each other in a circle. Give one without `from`.")
                chain[origin] = cards[origin]
                origin = cards[origin].get("from", "#s")
            for name, link in reversed(chain.items()):
                known[name] = known[link.get("from", "#s")] + link("at")
            return known[card.get("from", "#s")] + card("at")

        return [position(self._card(member)) for member in sequence.members]

    @staticmethod
    def _gap(length: float) -> list[at.Element]:
        # Rounded to picometres, so that equal cells come out equal.
        return [elements.drift("drift", round(length, 12))] if length > 1e-9 else []
