"""Which elements a name selects: wildcards, classes, labels, instances, indices, ranges and lists of these."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from ringmoga_lattices.errors import Place
from ringmoga_lattices.formats.bmad.model import Element, Slot, pieces
from ringmoga_lattices.formats.bmad.vocabulary import BENDS, CLASSES, LABELS
from ringmoga_lattices.formats.syntax.words import complete

_TERM = re.compile(r"""&|(?:"[^"]*"|'[^']*'|[^\s,&"'])+""")
_NAME = re.compile(r"(.+?)(?:##(\d{1,9}))?([+-]\d{1,9})?")


class Selector:
    """Looks up names among `named` elements. Indices need the `slots` of the expanded lattice, called `branch`."""

    def __init__(self, named: Mapping[str, list[Element]], slots: Sequence[Slot] = (), branch: str = "") -> None:
        self._named, self._slots, self._branch = named, slots, branch

    def select(self, text: str, place: Place) -> list[Element]:
        chosen: dict[Element, None] = {}
        intersect = False
        for term in _TERM.findall(text.lower()):
            if term != "&":
                found = dict.fromkeys(element.magnet for element in self._term(term.removeprefix("~"), place))
                if intersect or term[0] == "~":
                    chosen = {element: None for element in chosen if (element in found) != (term[0] == "~")}
                else:
                    chosen |= found
            intersect = term == "&"
        return [*chosen]

    def _term(self, term: str, place: Place) -> list[Element]:
        branch, _, term = term.rpartition(">>")
        prefix, _, name = term.rpartition("::")
        if branch not in ("", "0", self._branch):
            return []
        if prefix in LABELS:
            labelled = [element for element in self._like("*") if element.values.get(prefix)]
            return [element for element in labelled if _fits(element.values[prefix], name.strip("\"'"))]
        if name in CLASSES and name not in self._named and not prefix:
            prefix, name = name, "*"
        found = self._range(name, place) if ":" in name else self._name(name, place)
        if prefix in ("", "*"):
            return found
        kind = complete(prefix, CLASSES)
        if kind is None:
            raise place.error(f"{prefix!r} is not a class of elements. Correct its spelling.")
        # Expansion turns every rbend into an sbend.
        kinds = BENDS if kind == "sbend" and self._slots else (kind,)
        return [element for element in found if element.kind in kinds]

    def _like(self, pattern: str) -> list[Element]:
        if "*" not in pattern and "%" not in pattern:
            return self._named.get(pattern, [])
        return [element for name, elements in self._named.items() if _fits(name, pattern) for element in elements]

    def _name(self, text: str, place: Place) -> list[Element]:
        parts = _NAME.fullmatch(text)
        if parts is None:
            return []
        name, instance, shift = parts.groups()
        if not (instance or shift or name.isdecimal()):
            return self._like(name)
        if not self._slots:
            raise place.error(f"{text!r} counts elements, which needs `expand_lattice` before it.")
        if name.isdecimal():
            found = [slot.element for slot in self._slots[int(name[:12]) - 1 : int(name[:12])]]
        else:
            found = self._like(name)
        if instance:
            if name not in self._named:
                wanted = set(found)
                found = [*dict.fromkeys(s.element.magnet for s in pieces(self._slots) if s.element.magnet in wanted)]
            found = found[int(instance) - 1 : int(instance)]
        if shift:
            ring = [None, *(slot.element for slot in self._slots)]
            edges = [indices[-1 if int(shift) > 0 else 0] + 1 for indices in map(self._indices, found) if indices]
            found = [element for i in edges if (element := ring[(i + int(shift)) % len(ring)])]
        return found

    def _range(self, text: str, place: Place) -> list[Element]:
        ends = []
        for name, side in zip(text.split(":", 1), (0, -1), strict=True):
            if name in ("0", "beginning", "end") and name not in self._named and self._slots:
                ends.append(len(self._slots) - 1 if name == "end" else 0)
                continue
            found = self._name(name, place)
            if len(found) != 1 or not self._indices(found[0]):
                raise place.error(f"the range {text!r} needs `expand_lattice` before it, and one element at each end.")
            ends.append(self._indices(found[0])[side])
        first, last = ends
        slots = self._slots
        return [s.element for s in (slots[first : last + 1] if first <= last else [*slots[first:], *slots[: last + 1]])]

    def _indices(self, element: Element) -> list[int]:
        return [i for i, slot in enumerate(self._slots) if slot.element.magnet is element.magnet]


def _fits(name: str, pattern: str) -> bool:
    return fnmatchcase(name, pattern.replace("[", "[[]").replace("?", "[?]").replace("%", "?"))
