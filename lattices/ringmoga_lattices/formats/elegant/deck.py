"""The statements of an elegant lattice file."""

import re
from pathlib import Path

from ringmoga_lattices.elements import rolls
from ringmoga_lattices.errors import InputError, Place
from ringmoga_lattices.formats.elegant import vocabulary
from ringmoga_lattices.formats.elegant.rpn import Calculator
from ringmoga_lattices.formats.remarks import Remarks
from ringmoga_lattices.formats.syntax.cards import Definition
from ringmoga_lattices.formats.syntax.fields import parse_attributes
from ringmoga_lattices.formats.syntax.lines import Line, parse_items
from ringmoga_lattices.formats.syntax.source import Sources, locate
from ringmoga_lattices.formats.syntax.statements import logical_lines
from ringmoga_lattices.formats.syntax.words import unquote
from ringmoga_lattices.notices import Notices

_DEFINITION = re.compile(r'("[^"]+"|[^\s:,="]++)\s*+:\s*+("[^"]+"|[^\s,=]++)\s*+[,=]?(.*)')
_USE = re.compile(r'use[\s,]++([^:]+|".*")')
_BLANKS = re.compile(r'("[^"]*")|\s+')
_SPARE_COMMAS = re.compile(r",(?=[,)])")
_REVERSED_REPEAT = re.compile(r'("[^"]*")|(?<=[(,])-(?=\d++\*\()')
_STORED = re.compile(r"\bsto\s+(\S+)")
_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?", re.IGNORECASE)


class Deck:
    """What a file and those it includes define, by names in lower case."""

    def __init__(self) -> None:
        self.sources, self.remarks, self.notices = Sources(), Remarks(), Notices()
        self.elements: dict[str, Definition] = {}
        self.lines: dict[str, Line] = {}
        self.used: str | None = None
        self._rpn = Calculator()
        self.spellings: dict[str, str] = {}
        """Each name as elegant holds it."""
        self.leaders: dict[str, set[str]] = {}
        """For each element, those that it copies or whose strengths its formulas read, however indirectly."""
        self._leaders_of_variables: dict[str, set[str]] = {}

    def run(self, path: Path, at: Place | None = None) -> None:
        with self.sources.read(path, at=at) as text:
            self.remarks.scan(text, path)
            is_title = ended = False
            for number, statement in logical_lines(text, joint=""):
                place, lower = Place(path, number), statement.lower()
                if lower == "return":
                    break
                if ended:
                    self.notices.add("What follows USE in a file is not read, as in elegant", at=place)
                    break
                if match := _USE.fullmatch(lower):
                    self.used = unquote(match[1])
                    ended = self.used in self.lines
                elif not (is_title or re.match(r"title\b(?![\w.]*\s*:)", lower)):
                    self._statement(statement, place)
                is_title = lower == "title"

    def locate(self, name: str, place: Place) -> Path:
        return locate(name, self.sources.files[0].parent, place.path.parent)

    def _statement(self, text: str, place: Place) -> None:
        if text.startswith("%"):
            self._rpn.run(text[1:], place)
            self._leaders_of_variables |= dict.fromkeys(_STORED.findall(text.lower()), self._leaders_in(text[1:]))
        elif text.lower().startswith("#include"):
            self.run(self.locate(unquote(text[len("#include") :].lstrip(": ")), place), place)
        elif match := _DEFINITION.fullmatch(text):
            name, word = self._new_name(match[1], place), unquote(match[2]).lower()
            # elegant deletes all blanks outside quotation marks before it reads a statement.
            rest = _BLANKS.sub(lambda found: found[1] or "", match[3])
            if word == "line":
                self._line(name.lower(), rest.lower(), place)
            else:
                self._element(name, word, rest, place)
        else:
            raise place.error(f"{text!r:.60} is not a statement. Look for a missing `&` or `!`.")

    def _new_name(self, text: str, place: Place) -> str:
        """Quotation marks keep a name's letter case in elegant, but here names are one in any case."""
        name = unquote(text)
        spelling = name if text.startswith('"') else name.upper()
        if name.lower() in self.spellings:
            if self.spellings[name.lower()] != spelling:
                raise place.error(f"{text} and {self.spellings[name.lower()]} differ only in letter case. Rename one.")
            self.notices.add("Of two definitions the later one counts", name)
            self.lines.pop(name.lower(), None)
        self.spellings[name.lower()] = spelling
        return name

    def _line(self, name: str, text: str, place: Place) -> None:
        members = _REVERSED_REPEAT.sub(lambda found: found[1] or "", text)
        if members != text:
            self.notices.add("A group in -N*(...) is repeated but not reversed, as in elegant", name, at=place)
        self.lines[name] = Line(parse_items(_SPARE_COMMAS.sub("", members), place), place)

    def _element(self, name: str, word: str, text: str, place: Place) -> None:
        parent = self.elements.get(word) if word not in vocabulary.TYPES else None
        kind = parent.kind if parent else vocabulary.type_of(word)
        if parent and kind == "rben":
            self.notices.add("An element that copies an RBEN is an SBEN with the same parameters, as in elegant", name)
            kind = "sben"
        definition = Definition(name, kind, place, dict(parent.attributes) if parent else {})
        leaders = {word, *self.leaders[word]} if parent else set()
        for given, written, _ in parse_attributes(text, place):
            key = vocabulary.parameter_of(given)
            if written is not None:
                value = self._value(key, written, place)
                leaders |= self._leaders_in(unquote(written))
            elif key == "tilt":  # as in MAD8: the roll that makes the magnet skew
                value = rolls.skew_roll(vocabulary.ORDERS.get(kind, (0,))[0])
            else:
                raise place.error(f"{key!r:.60} of {name} has no value. Write key=value, with commas between.")
            definition.attributes[key] = value
            if isinstance(value, float):
                self._rpn.variables[f"{name}.{key}".upper()] = value
                self._leaders_of_variables[f"{name.lower()}.{key}"] = leaders | (
                    {name.lower()} if key[0] == "k" else set()
                )
        self.elements[name.lower()], self.leaders[name.lower()] = definition, leaders

    def _leaders_in(self, program: str) -> set[str]:
        return {leader for word in program.lower().split() for leader in self._leaders_of_variables.get(word, ())}

    def _value(self, key: str, text: str, place: Place) -> float | str | InputError:
        if vocabulary.TEXT.fullmatch(key):
            return unquote(text)
        quoted = text[0] in "\"'"
        if not quoted and text[0] in "+-.0123456789" and not _NUMBER.fullmatch(text):
            return place.error(
                f"{key}={text:.60} is not one number, and elegant would read only its beginning. Look for a missing "
                "comma. Write an exponent with E, and a formula in quotation marks, in reverse Polish notation."
            )
        try:
            stack = self._rpn.run(unquote(text) if quoted else text.upper(), place)
        except InputError as error:
            return error
        return stack[0] if len(stack) == 1 else place.error(f"{key}={text:.60} is not one number. Correct it.")
