"""MAD-X itself, for files that match, edit sequences or read tables.

MAD-X never sees the user's text. Calls, macros and loops are unrolled outside it, and it is handed one statement at a
time, of a known kind and rebuilt without its file names. It runs as another process, in a scratch folder, against a
time limit.
"""

import re
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lattices.errors import InputError
from lattices.mad import keywords
from lattices.mad.deck import ASSIGNMENT, DEFINITION, Deck
from lattices.mad.script import command
from lattices.mad.values import NeedsMadx
from lattices.syntax.cards import split
from lattices.syntax.lines import expand
from lattices.syntax.source import Place

TIME_LIMIT = 60.0
"""In seconds."""

_PASSED = keywords.MATCHING | keywords.EDITING | keywords.OPTICS | {"beam", "endsequence"}
_SAFE = re.compile(r"(?:[\w\s.,:=+\-^(){}\[\]<>#$]|/(?![/*])|\*)*+", re.ASCII)
_DROPPED = re.compile(r"-?(?:\w*file\w*|save|comments|sectormap|ripken|type|title)\b", re.IGNORECASE)
_UNWANTED = re.compile(r"\bmacro\b|[\s,({]\w*file\w*\s*:?=", re.IGNORECASE)
_PATTERN = re.compile(r"""pattern\s*=\s*["']?([\w.*^$\[\]\\+?|-]+)["']?""", re.IGNORECASE)


class Engine:
    """Carries out statements in MAD-X. `deck` follows along for the choice of line, the beam and the notices."""

    def __init__(self, madx: Any, folder: Path, deck: Deck) -> None:
        self.madx, self.folder, self.deck = madx, folder, deck
        self.late = False
        self._names: set[str] = set()
        self._reserved = set(madx.command) - keywords.ELEMENTS | keywords.SYNTAX

    def execute(self, text: str, place: Place) -> None:
        word, rest = command(text)
        if match := ASSIGNMENT.fullmatch(text):
            self._send(text, place, match["name"])
        elif match := DEFINITION.fullmatch(text):
            word, rest, head = match["kind"].lower(), match["rest"], text[: match.start("rest")]
            if word == "line":
                self.deck.execute(text, place)
                self._send(text, place, match["name"])
            elif word in self._names or word in keywords.ELEMENTS or word in _PASSED or word == "sequence":
                self._send(self._rebuilt(head.rstrip(", \n"), rest), place, match["name"])
                self._names.add(match["name"].lower())
        elif word == "use_macro":
            raise place.error("matching with `use_macro` is not supported. `save` the sequence in MAD-X, and use that.")
        elif word == "use":
            self.deck.execute(text, place)
            self._use(self.deck.used or "", place)
        elif word in _PASSED or word in self._names:
            self._send(self._rebuilt(word, rest), place)
        elif word == "option" or word in keywords.UNAPPLIED:
            self.deck.execute(text, place)
            self._send(f"option, rbarc={str(self.deck.chord).lower()}", place)
        if word == "beam" and re.search(r"\b(?:energy|pc|gamma|brho)\s*:?=", rest, re.IGNORECASE):
            self.deck.values.beam["energy"] = self.value("beam->energy", place)

    def value(self, formula: str, place: Place) -> float:
        self._send(f"ringmoga.value = {formula}", place)
        return float(self.madx.globals["ringmoga.value"])

    def saved(self, name: str, place: Place) -> Path:
        """A file that holds the line or sequence `name` as it now stands."""
        if name != self.deck.used or name not in self.names():
            self._use(name, place)
        self._input(f'set, format="25.17g"; save, sequence={name}, file="saved.madx";', place)
        return self.folder / "saved.madx"

    def names(self) -> list[str]:
        return list(self.madx.sequence)

    def _use(self, name: str, place: Place) -> None:
        if name in self.deck.lines:  # MAD-X has no limits of its own
            expand(name, self.deck.lines, self._names)
        self._send("beam", place)
        self._send(f"use, sequence={name}", place)

    @staticmethod
    def _rebuilt(head: str, rest: str) -> str:
        items = [item for item in split(rest) if not _DROPPED.match(item)]
        return ", ".join([head, *(item if _PATTERN.fullmatch(item) else re.sub("[\"']", "", item) for item in items)])

    def _send(self, statement: str, place: Place, name: str = "") -> None:
        if name.lower() in self._reserved:
            raise place.error(f"{name!r} is a command of MAD-X, and cannot be a name. Rename it.")
        if not _SAFE.fullmatch(_PATTERN.sub("", statement)) or _UNWANTED.search(statement):
            raise place.error("this statement holds characters that are not passed on to MAD-X. Simplify it.")
        self._input(" ".join(statement.split()) + ";", place)

    def _input(self, text: str, place: Place) -> None:
        try:
            self.madx.input(text)
        except (RuntimeError, OSError, EOFError):
            log = (self.folder / "log").read_bytes()[-2000:].decode(errors="replace")
            said = re.findall(r"fatal:\s*(.*)", log)
            cause = f"took more than {TIME_LIMIT:g} s" if self.late else f"stopped ({said[-1] if said else 'crashed'})"
            raise place.error(f"MAD-X {cause}. Run the file in MAD-X, `save` the sequence, and use that.") from None


@contextmanager
def start(deck: Deck, need: NeedsMadx) -> Iterator[Engine]:
    """A fresh MAD-X. Without cpymad, `need` is raised."""
    try:
        from cpymad.madx import Madx
    except ImportError:
        raise InputError(str(need)) from None
    with tempfile.TemporaryDirectory(prefix="ringmoga-") as folder, Path(folder, "log").open("wb") as log:
        madx = Madx(stdout=log, stderr=subprocess.STDOUT, cwd=folder)
        engine = Engine(madx, Path(folder), deck)

        def give_up() -> None:
            engine.late = True
            madx._process.kill()

        timer = threading.Timer(TIME_LIMIT, give_up)
        timer.start()
        try:
            madx.input("option, -echo, -info, -warn;")
            yield engine
        except RuntimeError:  # the limit fell between two statements
            raise InputError(f"{need.place}: MAD-X stopped. Run the file in MAD-X, and `save` the sequence.") from None
        finally:
            timer.cancel()
            madx._process.kill()
            with suppress(RuntimeError, OSError):
                madx.quit()
            madx._process.wait()
