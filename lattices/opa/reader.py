"""An OPA file as a ring: `name = value;`, `name: type, attributes;` and `name: list of names;`."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from lattices.finish import no_energy
from lattices.notices import Notices
from lattices.opa.build import KINDS, Definition, build
from lattices.ring import Ring
from lattices.syntax.elements import assemble
from lattices.syntax.expressions import Variables
from lattices.syntax.fields import parse_fields
from lattices.syntax.lines import Line, choose_line, expand, parse_items
from lattices.syntax.source import Place, Sources

_PIECE = re.compile(r"\{[^}]*\}?|;|[^{;]+")
_PERIODS = re.compile(r",\s*nper\s*=[^,]*")


def read(path: Path, *, use: str | None = None, energy: float | None = None) -> Ring:
    """The segment `use`, or the one called ring, or the last; at `energy` in eV, or the file's own."""
    path, notices, variables = Path(path), Notices(), Variables({"pi": math.pi})
    definitions: dict[str, Definition] = {}
    lines: dict[str, Line] = {}
    with Sources().read(path) as text:
        statements = [*_statements(text.lower(), path)]
    for statement, place in statements:
        name, separator, body = (part.strip() for part in (*re.split(r"([:=])", statement, maxsplit=1), "", "")[:3])
        if not separator:
            notices.add(f"{statement!r:.40} is not a statement, and is skipped as in OPA", at=place)
        elif not name or len(name.split()) > 1 or (name != "title" and separator == ":" and ":" in body):
            raise place.error(f"{' '.join(statement.split())!r:.60} holds two statements. Is a semicolon missing?")
        elif separator == "=":
            if name not in ("title", "allocation", "calibration") and re.search("[:=]", body):
                raise place.error(f"the value of {name!r} runs into the next statement. End it with a semicolon.")
            if name in variables and name not in ("energy", "pi", "title"):
                notices.add("a variable is defined twice, and keeps its first value as in OPA", name, at=place)
            else:
                variables.define(name, body, place)
        else:
            if definitions.pop(name, None) or lines.pop(name, None):
                notices.add("a name is defined twice, and the later definition is used", name, at=place)
            keyword = body.partition(",")[0].strip()
            if keyword in KINDS:
                attributes = dict(parse_fields(body, place)[1:])
                if not all(key[:1].isalpha() for key in attributes):
                    raise place.error(f"{name!r} has a value without a name. Write a decimal comma as a point.")
                definitions[name] = Definition(name, keyword, attributes, place)
            elif "=" in (items := _PERIODS.sub("", body)):
                raise place.error(f"{keyword!r:.40} is not a type of OPA element. Correct its spelling.")
            else:
                lines[name] = Line(parse_items(items.rstrip(", \n"), place), place)

    segment = choose_line(path, lines, use)
    if use is None and segment != "ring" and len(lines) > 1:
        notices.add(f"no segment is called ring, so the last one, {segment!r}, is taken", at=lines[segment].place)
    own = variables["energy"] * 1e9 if "energy" in variables else 0.0
    energy = energy or own
    if energy <= 0:
        raise no_energy(path)
    turned = "rotinv" in variables and variables["rotinv"] == 1
    order = expand(segment, lines, definitions)
    built = {
        (name, reflected): build(definitions[name], variables, notices, reflected=reflected, turned=turned)
        for name, reflected in dict.fromkeys(order)
    }
    source = {
        "segment": segment,
        "names": [*definitions, *lines],
        "magnets": {
            name: [definitions[name].kind, definitions[name].attributes]
            for (name, _), element in built.items()
            if hasattr(element, "PolynomB")
        },
        "reflected": [i for i, (_, reflected) in enumerate(order) if reflected],
    }
    return Ring(assemble(segment, map(built.__getitem__, order), energy), "opa", notices.lines(), (path,), source)


def _statements(text: str, path: Path) -> Iterator[tuple[str, Place]]:
    """What stands between semicolons, without {comments}, and the line where it begins."""
    parts: list[str] = []
    line = start = 1
    for piece in [*_PIECE.findall(text), ";"]:
        if piece == ";":
            if parts:
                yield "".join(parts).strip(), Place(path, start)
            parts = []
        elif piece[0] == "{":
            if piece[-1] != "}":
                raise Place(path, line).error("a comment is never closed. End it with `}`.")
        elif parts or piece.replace("}", "").strip():
            if not parts:
                start = line + piece[: len(piece) - len(piece.lstrip())].count("\n")
            parts.append(piece.replace("}", ""))  # Comments do not nest, and OPA drops the brace left over.
        line += piece.count("\n")
