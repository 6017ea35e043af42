"""Carries out a Bmad file's statements, in order."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from string import Template
from typing import Any

from ringmoga_lattices.elements import rolls
from ringmoga_lattices.errors import InputError, Place
from ringmoga_lattices.formats.bmad import vocabulary
from ringmoga_lattices.formats.bmad.controls import parse_links
from ringmoga_lattices.formats.bmad.deck import Deck
from ringmoga_lattices.formats.bmad.model import Element
from ringmoga_lattices.formats.syntax.fields import Field, parse_fields
from ringmoga_lattices.formats.syntax.lines import Line, parse_items
from ringmoga_lattices.formats.syntax.source import locate
from ringmoga_lattices.formats.syntax.statements import bmad_statements
from ringmoga_lattices.formats.syntax.words import complete, words

_NAME = r"[A-Za-z][\w.\\#$]*"
_SETTING = re.compile(r"([^=\[{]+)\[([^=\[\]]+)\]\s*:?=(.*)", re.DOTALL)
_CONSTANT = re.compile(rf"(?i:redef\s*:\s*)?({_NAME})\s*:?=(.*)", re.DOTALL)
_DEFINITION = re.compile(rf"({_NAME})\s*(?:\(([^()]*)\)\s*)?:(.*)", re.DOTALL)
_COMMAND = re.compile(r"(\w*)\s*,?(.*)", re.DOTALL)
_GLOBAL = ("parameter", "beginning", "particle_start", "beam_start", "beam", "bmad_com", "ptc_com", "space_charge_com")
_IDLE = (
    "title", "print", "no_digested", "write_digested", "parser_debug", "debug_marker", "use_local_lat_file",
    "calc_reference_orbit",
)  # fmt: skip
_CONTROLLER_OPTIONS = vocabulary.LABELS | vocabulary.LOGICALS | words("x_knot interpolation interpolate")
_REARRANGING = ("slice_lattice", "remove_elements", "merge_elements", "combine_consecutive_elements")


def interpret(path: Path, *, use: str | None, energy: float | None) -> Deck:
    """The expanded lattice of a file and those it calls."""
    deck = Deck(path, use=use, energy=energy)
    _Interpreter(deck).run(path)
    deck.finish()
    return deck


class _Interpreter:
    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self._of_lines: dict[str, list[tuple[str, str, Place]]] = {}
        """Parameters of lines, which count only if the line is used."""
        self._environment = {**os.environ, "LATTICE_ROOT_DIR": str(deck.path.parent.resolve())}

    def run(self, path: Path, at: Place | None = None) -> None:
        with self.deck.sources.read(path, at=at) as text:
            self.deck.remarks.scan(text, path)
            previous = ""
            for statement, place in bmad_statements(text, path):
                if statement.lower() in ("return", "end_file"):
                    return
                if previous.lower() != "title":  # A bare `title` has its text on the next line.
                    self._statement(statement, place)
                previous = statement

    def _statement(self, text: str, place: Place) -> None:
        if (found := _SETTING.fullmatch(text)) and found[2].strip().lower() != "multipass":
            self._setting(found[1].strip().lower(), found[2].strip().lower(), found[3].strip(), place)
        elif found := _CONSTANT.fullmatch(text):
            self.deck.constants[found[1].lower()] = self.deck.number(found[2], place)
        elif found := _DEFINITION.fullmatch(text):
            self._definition(found[1].lower(), found[2], parse_fields(found[3], place), place)
        elif found := _COMMAND.fullmatch(text):
            self._command(found[1].lower(), found[2], place)

    def _command(self, name: str, rest: str, place: Place) -> None:
        deck = self.deck
        if name in _IDLE:
            return
        fields = parse_fields(rest, place)
        if name == "call":
            self._call(fields, place)
        elif name == "use" and fields:
            deck.used = fields[0].key.lower(), place
            for setting in self._of_lines.pop(deck.used[0], []):
                self._parameter(deck.used[0], *setting)
            if len(fields) > 1:
                deck.notices.add("only the first of the branches in use is read", at=place)
        elif name == "expand_lattice":
            deck.expand()
        elif name == "start_branch_at" and fields:
            deck.start_at(fields[-1].key, place)
        elif name == "beam":
            for key, value, _ in fields:
                self._parameter("beam", key.lower(), value or "", place)
        elif name == "setenv" and fields and fields[0].value is not None:
            self._environment[fields[0].key] = fields[0].value.strip("\"'")
        elif name == "superimpose":
            target = next((value or "" for key, value, _ in fields if key.lower() == "element"), "").lower()
            if target not in deck.definitions:
                raise place.error("superimpose needs `element =` and the name of a defined element.")
            element = deck.definitions[target].copy(place=place)
            others = [field for field in fields if field.key.lower() != "element"]
            self._attributes(element, [Field("superimpose"), *others], place)
        elif name == "no_superimpose":
            deck.superimposing = False
        elif name == "undefined_vars_evaluate_to_zero":
            deck.undefined_is_zero = True
        elif name in _REARRANGING:
            raise place.error(f"{name} is not supported. Remove it, or have Bmad write the resulting lattice.")
        else:
            raise place.error(f"{f'{name} {rest}'.strip()!r:.60} is not a Bmad statement. Is a `&` missing above it?")

    def _call(self, fields: list[Field], place: Place) -> None:
        name = next((value for key, value, _ in fields if value and "filename".startswith(key.lower())), None)
        if name is None:
            raise place.error("call needs `file = NAME`.")
        path = self._locate(name, place)
        if not path.is_file() and any(key.lower() == "no_abort_on_open_error" for key, _, _ in fields):
            self.deck.notices.add(f"the optional file {name} is absent", at=place)
        else:
            self.run(path, place)

    def _locate(self, name: str, place: Place) -> Path:
        name = Template(name.strip("\"'")).safe_substitute(self._environment)
        return locate(name, place.path.parent, self.deck.path.parent)

    def _definition(self, name: str, arguments: str | None, fields: list[Field], place: Place) -> None:
        deck = self.deck
        keyword, body = (fields[0].key.lower(), fields[0].value) if fields else ("", None)
        if name in deck.definitions or name in deck.lines or name in deck.unreadable:
            raise place.error(f"{name!r} is defined twice. Rename one, or set attributes with {name}[...] = value.")
        if body is not None and keyword.partition("[")[0].strip() in ("line", "list"):
            self._line(name, keyword, arguments, body.lower(), place)
            return
        parent = deck.definitions.get(keyword)
        kind = parent.kind if parent else complete(keyword, vocabulary.CLASSES)
        kind = kind or complete(keyword, vocabulary.CLASSES - vocabulary.MAPS)
        if kind is None:
            raise place.error(f"{keyword!r:.40} is neither a class of elements nor an element defined above.")
        element = parent.copy(name=name, place=place) if parent else Element(name, kind, place)
        for attribute in vocabulary.PLACEMENT:
            element.values.pop(attribute, None)
        deck.define(element)
        if kind == "ramper":
            deck.notices.add("rampers are not applied", name, at=place)
        elif kind in vocabulary.CONTROLLERS:
            self._controller(element, body, fields[1:], place)
        else:
            self._attributes(element, fields[1:], place)
        if kind == "girder" and any(element.effective_values().values()):
            deck.notices.add("the misalignment of girders is ignored", name, at=place)

    def _line(self, name: str, keyword: str, arguments: str | None, body: str, place: Place) -> None:
        try:
            if keyword == "list" or re.search(r"-\s*-|[\[@]", body):
                raise place.error(
                    f"{name!r} is a list, or has tags, slices or reversed elements, which are not supported. "
                    "Write it as a plain line."
                )
            parameters = tuple(word.strip() for word in arguments.lower().split(",")) if arguments else ()
            if "multipass" in keyword and parameters:
                raise place.error(f"the multipass line {name!r} has arguments. Write it as a plain line.")
            self.deck.lines[name] = Line(parse_items(body, place), place, parameters)
            self.deck.multipass += [name] if "multipass" in keyword else []
        except InputError as error:
            self.deck.unreadable[name] = error

    def _controller(self, lord: Element, body: str | None, fields: list[Field], place: Place) -> None:
        options = {key.lower(): value for key, value, _ in fields}
        if "var" in options:
            variables = tuple(re.findall(r"[^\s,{}]+", (options.pop("var") or "").lower()))
        else:  # Older files name the one variable by setting it.
            variables = tuple(key for key in options if key not in vocabulary.LABELS | vocabulary.LOGICALS)[:1]
        if not variables or body is None:
            raise place.error(f"write {lord.name!r} as `{lord.kind} = {{element[attribute]:formula}}, var = {{a}}`.")
        self.deck.controls.variables[lord] = variables
        self._attributes(lord, [Field(key, value) for key, value in options.items() if value is not None], place)
        if not lord.values.get("gang", True):
            raise place.error("gang = False is not supported. Give each controller its own name.")
        self.deck.links[lord] = parse_links(body, variables, place)

    def _attributes(self, element: Element, fields: list[Field], place: Place) -> None:
        for key, text, _ in fields:
            if text is None and key.lower().startswith("call::"):
                path = self._locate(key[len("call::") :], place)
                with self.deck.sources.read(path, at=place) as content:
                    joined = ",".join(statement for statement, _ in bmad_statements(content, path))
                    self._attributes(element, parse_fields(joined, Place(path, 1)), place)
            else:
                self._set(element, key.lower(), text, place)

    def _setting(self, target: str, attribute: str, text: str, place: Place) -> None:
        deck = self.deck
        if target in _GLOBAL or target in deck.lines:
            if target in (*_GLOBAL, (deck.asked or "").lower(), deck.used and deck.used[0]):
                self._parameter(target, attribute, text, place)
            else:
                self._of_lines.setdefault(target, []).append((attribute, text, place))
            return
        if deck.slots:
            deck.expand()
        for element in deck.select(target, place):
            if element.name == target or self._has(element, attribute):
                self._set(element, attribute, text, place)

    def _has(self, element: Element, word: str) -> bool:
        if element.kind in vocabulary.CONTROLLERS:
            return word in self.deck.controls.variables[element]
        return vocabulary.has_attribute(element.kind, vocabulary.attribute_name(element.kind, word))

    def _parameter(self, owner: str, name: str, text: str, place: Place) -> None:
        deck, word = self.deck, text.strip("\"' ").lower()
        if name in ("e_tot", "p0c") or (owner == "beam" and name in ("energy", "pc")):
            value = deck.number(text, place) * (1e9 if owner == "beam" else 1)
            deck.stated_energy, deck.states_momentum = value, name in ("p0c", "pc")
            for slot in deck.slots:
                slot.element.rigidity = deck.rigidity()
        elif name == "particle":
            if deck.particle(word, place)["mass"] > 1e6:
                deck.notices.add(
                    f"the particle is a {word}, but radiation and lifetime are those of electrons", at=place
                )
            deck.species = word
        elif name in ("ptc_exact_model", "exact_model"):
            deck.exact_ptc = word.strip(".").startswith("t")
        elif name == "absolute_time_tracking":
            deck.absolute_time = word.strip(".").startswith("t")
        elif name == "geometry" and word == "open":
            deck.notices.add("the geometry is open, but the line is treated as periodic", at=place)
        else:
            with suppress(InputError):  # Switches and text: nothing reads them.
                deck.constants[f"{owner}[{name}]"] = deck.number(text, place)

    def _set(self, element: Element, word: str, text: str | None, place: Place) -> None:
        deck, controls = self.deck, self.deck.controls
        variables = controls.variables.get(element, ())
        name = word if element.kind in vocabulary.CONTROLLERS else vocabulary.attribute_name(element.kind, word)
        if element.kind == "group" and name == "command" and name not in variables:  # As older files call it.
            name = variables[0]
        if variables and name.removeprefix("old_") not in (*variables, *_CONTROLLER_OPTIONS):
            raise place.error(f"{element.name!r} has no variable {name!r}; it has {', '.join(variables)}.")
        if element in controls.expanded and name not in (*variables, *vocabulary.LABELS):
            raise place.error(f"{element.name}[{name}] cannot be set after expand_lattice. Set it before.")
        if (element, name) in controls.overlaid:
            raise place.error(f"an overlay controls {element.name}[{name}]. Set the overlay's variable instead.")
        if name in variables:
            value = deck.number(text or "", place, element)
        else:
            value = self._value(element, name, text, place)
        if element.lord and (name in ("tilt", "ref_tilt", "roll", "z_offset") or name.startswith("tt")):
            slip = "may lose a rotation, z_offset or map term that a multipass line gets after expand_lattice"
            deck.notices.add(f"{vocabulary.SLIP} {slip}", element.name, at=place)
        controls.assign(element, name, value)
        if name == "superimpose" and element not in deck.superimposed:
            deck.superimposed.append(element)

    def _value(self, element: Element, name: str, text: str | None, place: Place) -> Any:
        if text is None:
            return _default(element, name, place)
        word = text.strip("\"' ").lower()
        if name in vocabulary.LOGICALS:
            if word.strip(".") not in ("t", "f", "true", "false"):
                raise place.error(f"{name} = {text:.40} must be true or false.")
            return word.strip(".")[0] == "t"
        if name in vocabulary.SWITCHES:
            return word
        try:
            return self.deck.number(text, place, element)
        except InputError:
            if vocabulary.is_attribute(name) and name not in vocabulary.NO_EFFECT - {"offset"}:
                raise
            return word[:40]


def _default(element: Element, name: str, place: Place) -> Any:
    """The value of an attribute that is named without one."""
    if name == "tilt" and element.kind in ("quadrupole", "sol_quad", "sextupole", "octupole"):
        return rolls.skew_roll(vocabulary.MAIN_TERMS[element.kind][0])
    if name[0] == "t" and vocabulary.THIN_POLE.fullmatch(name):
        return rolls.skew_roll(int(name[1:]))
    if name in ("fint", "fintx", "ref_tilt"):
        return math.pi / 2 if name == "ref_tilt" else 0.5
    flags = vocabulary.LOGICALS | vocabulary.PLACEMENT - {"ref", "offset"}
    if name in flags or re.fullmatch(r"\{.*|match_end.*", name):
        return True
    raise place.error(f"{name!r:.40} of {element.name!r} needs a value. Look for a stray comma before it.")
