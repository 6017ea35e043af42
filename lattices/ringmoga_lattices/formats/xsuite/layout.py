"""The parts of an Xsuite line in order, from its elements, replicas and slices."""

import re
from itertools import count
from typing import Any

from ringmoga_lattices.errors import Place
from ringmoga_lattices.formats.syntax.cards import Card, Definition
from ringmoga_lattices.formats.xsuite.build import SLICEABLE, Builder
from ringmoga_lattices.formats.xsuite.deck import Deck
from ringmoga_lattices.formats.xsuite.magnets import Magnet
from ringmoga_lattices.formats.xsuite.parts import ENTRY, EXIT, Part
from ringmoga_lattices.formats.xsuite.vocabulary import MAGNETS, SLICE, modernised, report_unread
from ringmoga_lattices.notices import Notices

_SIDES = {"Entry": ENTRY, "Exit": EXIT}


class Layout:
    """A replica or a slice takes the name of its parent, which holds the strengths."""

    def __init__(self, deck: Deck, energy: float, notices: Notices) -> None:
        self.deck, self.notices = deck, notices
        self._builder = Builder(notices, energy, exact_drifts=deck.exact_drifts)
        self._built: dict[tuple[str, tuple[int, ...]], list[Part]] = {}
        self._magnets: dict[str, Magnet] = {}
        self._magnet_names: set[str] = set()
        """Ours, in lower case."""
        self._reaches: dict[str, set[float]] = {}
        """For each magnet, what its terms are multiplied by in its parts."""

    def parts(self) -> list[Part]:
        names = [self.deck.original(name) for name in self.deck.names]
        parts = []
        for name, ends in zip(names, self._ends(names), strict=True):
            if (name, ends) not in self._built:
                self._built[name, ends] = self._build(name, ends)
            parts += self._built[name, ends]
        return parts

    def source(self) -> dict[str, Any]:
        """For `settings_text`: by our name of a magnet, the attribute of each term, its scale, and Xsuite's name."""
        attributes, scales = {}, {}
        for name, (reach, *others) in self._reaches.items():
            magnet = self._magnets[name]
            settings = magnet.settings() if reach and not others else {}
            attributes[magnet.name] = {str(order): key for order, (key, _) in settings.items()}
            scales[magnet.name] = {str(order): scale / reach for order, (_, scale) in settings.items()}
        names = {magnet.name: name for name, magnet in self._magnets.items() if magnet.name != name}
        return {"magnets": attributes, "scales": scales, "names": names}

    def _ends(self, names: list[str]) -> list[tuple[int, ...]]:
        """For each thick slice, the sides on which it meets an edge of its magnet, with only markers between."""
        ends: list[tuple[int, ...]] = [()] * len(names)
        before = None
        for index, name in enumerate(names):
            kind = self.deck.definitions[name]["__class__"]
            if kind == "Marker" or kind.startswith("Limit"):
                continue
            if before is not None and self._parent(names[before]) == self._parent(name):
                kinds = self.deck.definitions[names[before]]["__class__"], kind
                if kinds[0].endswith(tuple(_SIDES)) and kinds[1].startswith("Thick"):
                    ends[index] += (ENTRY,)
                if kinds[0].startswith("Thick") and kinds[1].endswith(tuple(_SIDES)):
                    ends[before] += (EXIT,)
            before = index
        return ends

    def _parent(self, name: str) -> str:
        return self.deck.original(self.deck.definitions[name].get("parent_name", name))

    def _card(self, name: str, our_name: str = "") -> Card:
        attributes = self.deck.definitions[name]
        place = Place(self.deck.path, 1)
        return Card(Definition(our_name or name, attributes["__class__"], place, modernised(attributes)))

    def _build(self, name: str, ends: tuple[int, ...]) -> list[Part]:
        card = self._card(name)
        if card.kind in MAGNETS:
            self._reaches.setdefault(name, set()).add(1.0)
            return self._magnet(name).whole()
        cut = SLICE.fullmatch(card.kind)
        parts = self._slice(card, cut, ends) if cut else [self._builder.build(card)]
        report_unread(card, self.notices)
        return parts

    def _slice(self, card: Card, cut: re.Match[str], ends: tuple[int, ...]) -> list[Part]:
        name = self.deck.original(card.get("parent_name"))
        parent, form = self._card(name), cut["form"]
        share, start = card("weight"), card("slice_offset")
        if parent.kind not in (*MAGNETS, *SLICEABLE) or cut["parent"] not in ("", parent.kind):
            raise card.place.error(
                f"{card.name} is a {card.kind:.60} of a {parent.kind:.60}, which is not supported. Replace it."
            )
        if cut["end"]:
            return self._magnet(name).face(_SIDES[cut["end"]]) if parent.kind in MAGNETS else []
        if form == "Drift" and cut["parent"]:
            length = self._magnet(name).length if parent.kind in MAGNETS else parent("length")
            return [Part(self._builder.drift(f"drift_{name}", share * length))]
        if parent.kind not in MAGNETS:
            part = self._builder.build(parent, share, thin=form == "Thin")
            report_unread(parent, self.notices)
            return [part]
        if not share:
            return []
        magnet = self._magnet(name)
        is_thin = form == "Thin" or not magnet.length
        self._reaches.setdefault(name, set()).add(magnet.reach(share) if is_thin else 1.0)
        return magnet.kick(share, start) if is_thin else magnet.body(share, start, ends)

    def _magnet(self, name: str) -> Magnet:
        if name not in self._magnets:
            card = self._card(name, self._free_name(name))
            self._magnets[name] = Magnet(card, self.notices)
            report_unread(card, self.notices)
        return self._magnets[name]

    def _free_name(self, name: str) -> str:
        """Xsuite tells names apart by their letter case, and a problem's families do not."""
        ours = name
        if name.casefold() in self._magnet_names:
            taken = self._magnet_names | {other.casefold() for other in self.deck.definitions}
            ours = next(f"{name}_{number}" for number in count(2) if f"{name}_{number}".casefold() not in taken)
            self.notices.add("Magnets whose names differ only in letter case are renamed", f"{name} to {ours}")
        self._magnet_names.add(ours.casefold())
        return ours
