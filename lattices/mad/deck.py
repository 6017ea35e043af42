"""What a MAD file has defined so far: variables, elements, lines and sequences."""

import re
from dataclasses import dataclass, field

from lattices.mad import keywords
from lattices.mad.script import NAME, command
from lattices.mad.values import Definition, Formula, NeedsMadx, Value, Values
from lattices.notices import Notices
from lattices.syntax.cards import complete, split, unquote
from lattices.syntax.lines import Line, parse_items
from lattices.syntax.source import Place

ASSIGNMENT = re.compile(
    rf"(?P<prefix>(?:(?:real|int|const|shared)\s+)*)(?P<name>{NAME})\s*(?:->\s*(?P<key>\w+)\s*|\[(?P<key8>\w+)\]\s*)?"
    r"(?P<sign>:?\s*=|:\s*(?:const|param)\w*\s*=)(?P<formula>.*)",
    re.DOTALL | re.IGNORECASE,
)
DEFINITION = re.compile(
    rf"(?:shared\s+)?\"?(?P<name>{NAME})\"?\s*(?:\((?P<formal>[^()]*)\)\s*)?:\s*\"?(?P<kind>{NAME})\"?\s*,?(?P<rest>.*)",
    re.DOTALL | re.IGNORECASE,
)
_COMMANDS = keywords.IDLE | keywords.MATCHING | keywords.EDITING | keywords.UNAPPLIED | {"use", "beam", "option"}
_MAD8_WORDS = keywords.ELEMENTS | _COMMANDS | {"sequence", "endsequence"}


@dataclass
class Sequence:
    header: Definition
    members: list[Definition] = field(default_factory=list)
    """Each names an element or a sequence, and has the attributes `at` and `from`."""
    unsorted: bool = False


class Deck:
    def __init__(self, *, mad8: bool) -> None:
        self.mad8, self.notices = mad8, Notices()
        self.values = Values(self.notices, mad8=mad8)
        self.elements = self.values.elements
        self.lines: dict[str, Line] = {}
        """Sequences stand here too, without items."""
        self.sequences: dict[str, Sequence] = {}
        self.used: str | None = None
        self.chord = not mad8
        """Whether the length of a rectangular bend is its chord."""
        self.open: Sequence | None = None
        self._edited: Sequence | None = None

    def value(self, formula: str, place: Place) -> float:
        return self.values.number(Formula(formula, place))

    def execute(self, text: str, place: Place) -> None:
        if match := ASSIGNMENT.fullmatch(text):
            self._assign(match, place)
        elif match := DEFINITION.fullmatch(text):
            self._define(match, place)
        else:
            self._command(*command(text), place)
        self.values.known.clear()

    def _assign(self, match: re.Match[str], place: Place) -> None:
        name, key, formula = match["name"].lower(), match["key"] or match["key8"], match["formula"].strip()
        prefix, constant = match["prefix"].lower(), "const" in (match["prefix"] + match["sign"]).lower()
        if re.search(r"=|\w\s*:", formula):
            raise place.error("another statement starts inside this one. Look for a missing semicolon.")
        deferred = not constant and (self.mad8 or ":" in match["sign"])
        if key:
            self._update(name, f"{key} {':=' if deferred else '='} {formula}", place)
        elif name not in self.values.constants:
            # `x = x + 1` means the old value, in MAD8 too.
            deferred = deferred and not (self.mad8 and name in re.findall(NAME, formula.lower()))
            value = self.values.scalar(formula, place, deferred=deferred)
            self.values.variables[name] = float(int(value)) if "int" in prefix and isinstance(value, float) else value
            if constant:
                self.values.constants.add(name)

    def _keyword(self, word: str) -> str:
        """MAD8 knows a keyword by its first four letters."""
        if not self.mad8 or word in self.elements or word in self.lines:
            return word
        return complete(word, _MAD8_WORDS, shortest=4)

    def _define(self, match: re.Match[str], place: Place) -> None:
        name, kind, rest = match["name"].lower(), self._keyword(match["kind"].lower()), match["rest"]
        if kind == "line":
            items = parse_items(re.sub(r",[\s,]*(?=[,)])", "", rest.lstrip(":= \n").lower()), place)
            self.sequences.pop(name, None)
            self.lines[name] = Line(items, place, tuple(split((match["formal"] or "").lower())))
        elif kind == "sequence":
            self.open = Sequence(Definition(match["name"], kind, place, self.values.attributes(rest, place)))
            self.sequences[name], self.lines[name] = self.open, Line((), place)
        elif kind in self.elements or kind in keywords.ELEMENTS:
            parent = self.elements.get(kind) or Definition(kind, kind, place)
            attributes = self.values.attributes(rest, place)
            self._place(name, attributes, place)
            if self.open and name in self.elements:
                if name != kind:
                    self.notices.add("A second definition inside a sequence is ignored, as in MAD-X", match["name"])
            else:
                self.elements[name] = Definition(match["name"], parent.kind, place, dict(parent.attributes))
                _merge(self.elements[name].attributes, attributes)
        elif kind in _COMMANDS:
            self._command(kind, rest, place)
        elif self.open and kind in self.lines:
            self._place(kind, self.values.attributes(rest, place), place)
        else:  # refused only if the ring uses it; MAD8 lets the class come later
            attributes = self.values.attributes(rest, place)
            self._place(name, attributes, place)
            self.elements[name] = Definition(match["name"], kind, place, attributes)

    def _place(self, name: str, attributes: dict[str, Value], place: Place) -> None:
        position: dict[str, Value] = {key: attributes.pop(key) for key in ("at", "from") if key in attributes}
        if self.open:
            if "at" not in position:
                raise place.error(f"{name} has no position in its sequence. Add `at=`, or the missing `endsequence`.")
            self.open.members.append(Definition(name, "", place, position))

    def _update(self, name: str, text: str, place: Place) -> None:
        if name in self.elements:
            _merge(self.elements[name].attributes, self.values.attributes(text, place))
        elif re.search(r"^[^\"']*:(?!=)", text):
            raise place.error(f"{name!r} stands before a definition. Look for a missing semicolon or `!`.")
        else:
            self.notices.add("Statements about undefined elements or unknown commands are skipped", f"{name} ({place})")

    def _command(self, word: str, rest: str, place: Place) -> None:
        word = self._keyword(word)
        if not word:
            raise place.error(f"{' '.join(rest.split())!r:.60} is not a MAD statement. Correct it, or comment it out.")
        if word == "endsequence":
            self.open = None
        elif self.open:
            self._place(word, self.values.attributes(rest, place), place)
        elif word in self.elements:
            self._update(word, rest, place)
        elif word == "use":
            names = [item.partition("=") for item in split(rest.lower())]
            chosen = [value or key for key, _, value in names if not value or key.strip()[:3] in ("per", "seq")]
            self.used = unquote(chosen[0]) if chosen else self.used
            if any(key.strip() == "symm" for key, _, _ in names):
                raise place.error("`use` with SYMM is not supported. Define the whole period as (half, -half).")
        elif word == "beam":
            self._beam(self.values.attributes(rest, place))
        elif word == "option":
            if match := re.search(r"(-\s*)?\brbarc\b(\s*=\s*\.?f)?", rest.lower()):
                self.chord = not any(match.groups())
        elif word == "set" and self.mad8:
            name, _, formula = re.sub(r"^([\w.\[\]]+)[\s,]+", r"\1=", rest.strip()).partition("=")
            value = self.values.scalar(formula.strip(), place, deferred=False)
            self.execute(f"{name} = {self.values.number(value)!r}", place)
        else:
            self._other(word, rest, place)

    def _beam(self, attributes: dict[str, Value]) -> None:
        if attributes.keys() & {"energy", "pc", "gamma", "brho"}:
            for key in ("energy", "pc", "gamma", "brho"):
                self.values.beam.pop(key, None)
        self.values.beam |= attributes

    def _other(self, word: str, rest: str, place: Place) -> None:
        if word in keywords.MATCHING | keywords.EDITING and not self.mad8:
            raise NeedsMadx(place, f"`{word}`")
        if word in keywords.EDITING:
            self._edit(word, rest, place)
        elif word in keywords.MATCHING:
            self.notices.add("MAD8's matching is not run, so the strengths are those written in the file")
        elif word in keywords.UNAPPLIED:
            self.notices.add("Commands that would change the ring are not carried out", word)
        elif word not in keywords.IDLE and not word.startswith(("ptc_", "select_ptc")):
            self._update(word, rest, place)

    def _edit(self, word: str, rest: str, place: Place) -> None:
        """The part of MAD8's sequence editor that adds elements."""
        attributes = self.values.attributes(rest, place)
        if word == "seqedit":
            self._edited = self.sequences.get(str(attributes.get("sequence")))
        elif word == "install" and self._edited and {"element", "at"} <= attributes.keys():
            name = str(attributes["element"])
            if "class" in attributes:
                self.execute(f"{name}: {attributes['class']}", place)
            self._edited.members.append(Definition(name, "", place, attributes))
            self._edited.unsorted = True
        elif word != "endedit":
            raise place.error(f"this `{word}` is not supported. `save` the edited sequence in MAD8, and use that file.")


def _merge(attributes: dict[str, Value], new: dict[str, Value]) -> None:
    """A list that is shorter than the one it replaces leaves the later terms, as in MAD-X."""
    for key, value in new.items():
        old = attributes.get(key)
        attributes[key] = value + old[len(value) :] if isinstance(value, list) and isinstance(old, list) else value
