"""What a Bmad file has defined so far, and its expansion into a lattice."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from scipy.constants import speed_of_light

from ringmoga_lattices.errors import InputError, Place
from ringmoga_lattices.formats.assembly import require_energy
from ringmoga_lattices.formats.bmad import vocabulary
from ringmoga_lattices.formats.bmad.controls import Controls, Link
from ringmoga_lattices.formats.bmad.matching import Selector
from ringmoga_lattices.formats.bmad.model import Element, Slot, pieces
from ringmoga_lattices.formats.bmad.superposition import Spans, spans_of, splits_next_reference, superimpose
from ringmoga_lattices.formats.bmad.vocabulary import CLASSES, CONTROLLERS, PARTICLES, attribute_name
from ringmoga_lattices.formats.remarks import Remarks
from ringmoga_lattices.formats.syntax.expressions import evaluate
from ringmoga_lattices.formats.syntax.lines import Item, Line, choose_line, expand
from ringmoga_lattices.formats.syntax.source import Sources
from ringmoga_lattices.notices import Notices

MAX_WORK = 30_000_000
"""Elements visited by wildcards and superpositions, in all."""

_SPECIES = re.compile(r"\b(mass|charge|anomalous_moment)_of\s*\(\s*(\w+|parameter\[particle\])\s*\)")
_PLAIN = re.compile(r"[a-z][\w.\\$]*")
_PASS = re.compile(r"(.+)\\\d+")
_LORD = "@"
"""Between the name of an element and its place in a multipass line."""


class Deck:
    """Until `expand`, names mean definitions. After it they mean the lattice's elements, each with its own values."""

    def __init__(self, path: Path, *, use: str | None, energy: float | None) -> None:
        self.path, self.asked, self.given_energy = path, use, energy
        self.constants = dict(vocabulary.CONSTANTS)
        self.undefined_is_zero = False
        self.species = "positron"
        self.stated_energy: float | None = None
        self.states_momentum = False
        self.definitions: dict[str, Element] = {}
        self.lines: dict[str, Line] = {}
        self.unreadable: dict[str, InputError] = {}
        """Lines that are an error only if the ring uses them."""
        self.multipass: list[str] = []
        self.absolute_time = False
        """Whether cavities follow a clock, in which case `phi0_multipass` does not count."""
        self.exact_ptc = True
        self.remarks = Remarks()
        self.used: tuple[str, Place] | None = None
        self.sources, self.controls, self.notices = Sources(), Controls(), Notices()
        self.links: dict[Element, list[Link]] = {}
        """Controllers that do not act yet."""
        self.superimposed: list[Element] = []
        self.superimposing = True
        self.named: dict[str, list[Element]] = {}
        self.slots: list[Slot] = []
        self.line = ""
        self.expands_itself = False
        self._lengths: dict[Element, float] = {}
        self._work = 0

    def __contains__(self, name: object) -> bool:
        """Whether a line may hold an element of this name."""
        if name in self.unreadable:
            raise self.unreadable[str(name)]
        definition = self.definitions.get(str(name).partition(_LORD)[0])
        return definition is not None and definition.kind not in CONTROLLERS

    def define(self, element: Element) -> None:
        self.definitions[element.name] = element
        if not self.slots or element.kind in CONTROLLERS:
            self.named[element.name] = [element]

    def select(self, text: str, place: Place) -> list[Element]:
        """The elements that `text` names. A name that was never defined is an error."""
        text = text.strip().lower()
        if text in self.named:
            return self.named[text]
        if text in self.definitions:
            return []
        if (one_pass := _PASS.fullmatch(text)) and one_pass[1] in self.named:
            return [element for element in self.named[one_pass[1]] if element.lord]
        self._spend(100 if "##" in text or text.isdecimal() else len(self.slots) + len(self.definitions), place)
        found = Selector(self.named, self.slots, self.line).select(text, place)
        name = text.partition("##")[0]
        if not found and _PLAIN.fullmatch(name) and name not in CLASSES and name not in ("beginning", "end"):
            raise place.error(f"there is no element {text!r}. Define it first, or correct its name.")
        return found

    def number(self, text: str, place: Place, own: Element | None = None) -> float:
        """The value of a formula, in which `%[name]` is an attribute of `own`."""

        def species(found: re.Match[str]) -> str:
            return f"({self.particle(self.species if '[' in found[2] else found[2], place)[found[1]]})"

        def lookup(name: str) -> float:
            owner, _, attribute = name.rstrip("]").partition("[")
            if own is not None and owner == "_":
                return own.get(attribute_name(own.kind, attribute))
            return self.lookup(name, place)

        text = re.sub(r"(?<![\w%])%\[", "_[", _SPECIES.sub(species, text.lower()))
        return evaluate(text, lookup, place, functions=vocabulary.FUNCTIONS)

    def lookup(self, name: str, place: Place) -> float:
        if "[" not in name:
            return self.constants.get(name, 0.0) if self.undefined_is_zero else self.constants[name]
        owner, _, attribute = name.rstrip("]").partition("[")
        if owner in ("parameter", "beginning", "beam", "particle_start"):
            if attribute not in ("e_tot", "p0c", "energy"):
                return self.constants[name]
            energy = self.energy()
            return self._momentum(energy) if attribute == "p0c" else energy / (1e9 if attribute == "energy" else 1)
        element = (self.select(owner, place) or [self.definitions[owner]])[0]
        return element.get(attribute if element.kind in CONTROLLERS else attribute_name(element.kind, attribute))

    def particle(self, name: str, place: Place) -> dict[str, float]:
        if name not in PARTICLES:
            raise place.error(f"the particle {name!r} is not supported. Use one of {', '.join(PARTICLES)}.")
        return PARTICLES[name]

    def energy(self) -> float:
        """The file's total energy in eV, which turns its fields into strengths; else the one given."""
        if self.stated_energy is None:
            return require_energy(self.path, self.given_energy)
        mass = PARTICLES[self.species]["mass"]
        return math.hypot(self.stated_energy, mass) if self.states_momentum else self.stated_energy

    def expand(self) -> None:
        """Lay out the line, once; then add the superpositions and controllers defined since the last call."""
        if not self.slots:
            self._lay_out()
        pending, self.superimposed = self.superimposed, []
        spans = spans_of(self.slots) if pending else {}
        while pending := [element for element in pending if element.values.get("superimpose") and self.superimposing]:
            # A reference may itself be waiting to be superimposed.
            waiting = {element.name for element in pending}
            ready = [element for element in pending if element.values.get("ref") not in waiting - {element.name}]
            for element in ready or pending:
                self._superimpose(element, spans)
            pending = [element for element in pending if ready and element not in ready]
        links, self.links = self.links, {}
        for lord, entries in links.items():
            self.controls.expanded.add(lord)
            if lord.values.get("is_on", True):
                select, lookup = partial(self.select, place=lord.place), partial(self.lookup, place=lord.place)
                self.controls.add(lord, entries, select, lookup)

    def start_at(self, name: str, place: Place) -> None:
        """Turn the ring so that it starts with the element `name`."""
        self.expand()
        found = self.select(name, place)
        indices = [i for i, slot in enumerate(self.slots) if len(found) == 1 and slot.element.magnet is found[0]]
        if not indices:
            raise place.error(f"start_branch_at needs one element of the ring, and {name!r} is {len(found)}.")
        self.slots = self.slots[indices[0] :] + self.slots[: indices[0]]
        self._index()

    def finish(self) -> None:
        self.expands_itself = bool(self.slots)
        self.expand()
        for element, length in self._lengths.items():
            if element.get("l") != length:
                raise element.place.error(f"{element.name!r} changes length after a superposition cut it. Set l first.")

    def _momentum(self, energy: float) -> float:
        mass = PARTICLES[self.species]["mass"]
        if not mass < energy < 1e18:
            raise InputError(f"{self.path}: {energy:g} eV is not a possible energy. Give the total energy in eV.")
        return math.sqrt(energy**2 - mass**2)

    def rigidity(self) -> float:
        """Bρ in T m, with the sign of the charge."""
        return self._momentum(self.energy()) / speed_of_light / PARTICLES[self.species]["charge"]

    def _lay_out(self) -> None:
        name = self.asked or (self.used[0] if self.used else None)
        if name and name.lower() in self.unreadable:
            raise self.unreadable[name.lower()]
        self.line = choose_line(self.path, self.lines, name)
        place, rigidity = self.lines[self.line].place, self.rigidity()
        if name is None:
            self.notices.add(f"there is no `use` statement, so the line {self.line!r} is taken", at=place)
        lords: dict[str, Element] = {}
        for member, reflected in expand(self.line, self._with_lords(), self, only_lines_reflect=True):
            element = lords.get(member) or self.definitions[member.partition(_LORD)[0]].placed(rigidity)
            if _LORD in member:
                element = lords.setdefault(member, element).another_pass()
            element.reflected = reflected
            self.slots.append(Slot(element))
        if not self.slots:
            raise place.error(f"the line {self.line!r} is empty. Choose another.")
        self._index()

    def _with_lords(self) -> dict[str, Line]:
        """The lines, with a name of its own for each place in a multipass line. The innermost such line counts."""
        lines, members = dict(self.lines), {}
        for name in self.multipass:
            with suppress(InputError):  # The expansion of the ring reports it, if the ring uses this line.
                members[name] = len(expand(name, lines, self))
                self._spend(members[name], lines[name].place)
        for name in sorted(members, key=members.__getitem__):
            items = []
            for n, (member, reflected) in enumerate(expand(name, lines, self, only_lines_reflect=True)):
                item = Item(member if _LORD in member else f"{member}{_LORD}{name}{n}")
                items.append(Item(items=(item,), reflected=True) if reflected else item)
            lines[name] = replace(lines[name], items=tuple(items))
        return lines

    def _index(self) -> None:
        self.named = {}
        magnets = (piece.element.magnet for piece in pieces(self.slots))
        for element in dict.fromkeys([*magnets, *self.controls.variables]):
            self.named.setdefault(element.name, []).append(element)

    def _superimpose(self, definition: Element, spans: Spans) -> None:
        name = definition.values.get("ref", "beginning")
        references: list[Element | None] = [None]
        if name == "end" and name not in self.named:
            definition = definition.copy()
            definition.put("offset", definition.get("offset") + sum(slot.length for slot in self.slots))
        elif name != "beginning":
            found = [element for element in spans if element.name == name] or self.select(name, definition.place)
            references = [element for element in found if element in spans]
        if not references:
            self.notices.add("not superimposed, as its ref is not in the ring", definition.name, at=definition.place)
        self._spend(len(self.slots) * (1 + 2 * len(references)), definition.place)
        element = definition.placed(self.rigidity())
        if splits_next_reference(spans, element, references):
            slip = "may repeat a superposition that reaches into the next drift of its ref's name"
            self.notices.add(f"{vocabulary.SLIP} {slip}", element.name, at=element.place)
        superimpose(self.slots, spans, element, references)
        self._lengths |= {s.element: s.element.get("l") for s in pieces(self.slots) if s.start or s.stop != 1}
        self._index()

    def _spend(self, work: int, place: Place) -> None:
        self._work += work
        if self._work > MAX_WORK:
            raise place.error("too many wildcards and superpositions for a lattice this long. Write it out flat.")
