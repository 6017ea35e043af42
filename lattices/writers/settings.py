"""The short file of new strengths, in the language of the file that the ring came from."""

from collections import defaultdict
from importlib import import_module
from math import factorial
from pathlib import Path
from typing import Any

import at

from lattices import tracy
from lattices.changes import Changes, by_name, by_position, no_such_term
from lattices.errors import InputError
from lattices.mad import strengths
from lattices.ring import Ring

_EXTENSIONS = {
    "at": (".py", ".m"),
    "madx": (".str", ".madx", ".seq", ".mad", ".lat"),
    "mad8": (".str", ".mad", ".mad8", ".seq", ".xsif", ".lat"),
    "elegant": (".param", ".sdds", ".lte", ".lat"),
    "tracy": (".lat",),
    "bmad": (".bmad", ".lat"),
    "opa": (".opa", ".lat"),
}
LANGUAGES = {extension for extensions in _EXTENSIONS.values() for extension in extensions}
"""The extensions that name a file of settings in some language."""


def text(ring: Ring, changed: at.Lattice, path: Path) -> str:
    """The settings that turn `ring` into `changed`. The extension of `path` must suit the ring's language."""
    extension, allowed = path.suffix.lower(), _EXTENSIONS[ring.format]
    if extension not in allowed and (extension != ".txt" or ring.format == "at"):
        raise InputError(
            f"{path}: settings are written in the language that the ring came in ({ring.format}). "
            f"Name the file {' or '.join(allowed[:3])}, or export the whole lattice as .json, .mat, .madx or .lte."
        )
    if ring.format in ("bmad", "opa"):
        return import_module(f"lattices.{ring.format}").settings(ring, changed)
    if ring.format == "at":
        return _at(ring.lattice, changed, matlab=extension == ".m")
    changes = by_name(ring.lattice, changed)
    if ring.format == "tracy":
        head = "{ New strengths (b_n). These definitions replace those of the same names in the lattice. }\n"
        return head + tracy.settings(ring.source, changes)
    if ring.format == "elegant":
        return _elegant(ring.source, changes, table=extension in (".param", ".sdds"))
    head = "! New strengths (k2 = 2 b3, k3 = 6 b4). Call this file after the lattice.\n"
    return head + strengths.settings(ring.source, changes, mad8=ring.format == "mad8")


def _elegant(source: dict[str, Any], changes: Changes, *, table: bool) -> str:
    rows, definitions = [], []
    for name, terms in changes.items():
        magnet, new = source["magnets"].get(name, {"terms": {}}), {}
        for order, strength in terms.items():
            key, factor = magnet["terms"].get(str(order), ("", 0.0))
            if not factor:
                raise no_such_term(name, order)
            new[key] = strength * factorial(order) / factor
        rows += [f'"{name.upper()}" {key.upper()} {value!r}\n' for key, value in new.items()]
        values = [
            f'{key.upper()}="{value}"' if isinstance(value, str) else f"{key.upper()}={str(value).removesuffix('.0')}"
            for key, value in (magnet["values"] | new).items()
        ]
        label = name if name.isidentifier() else f'"{name}"'
        definitions.append(f"{label}: {', '.join([magnet['type'].upper(), *values])}\n")
    if not table:
        head = "! New strengths (K2 = 2 b3, K3 = 6 b4). These definitions replace those of the same names.\n"
        return head + "".join(definitions)
    return (
        'SDDS1\n&description text="New strengths, for load_parameters with change_defined_values=1", &end\n'
        "&column name=ElementName, type=string, &end\n&column name=ElementParameter, type=string, &end\n"
        f"&column name=ParameterValue, type=double, &end\n&data mode=ascii, &end\n{len(rows)}\n{''.join(rows)}"
    )


def _at(before: at.Lattice, after: at.Lattice, *, matlab: bool) -> str:
    """A script that finds magnets by name and by their count within it, since a RingParam shifts every index."""
    count: dict[str, int] = defaultdict(int)
    groups = defaultdict(list)
    changes = by_position(before, after)
    for index, element in enumerate(after):
        for order, value in changes.get(index, {}).items():
            groups[element.FamName, order, value].append(count[element.FamName])
        count[element.FamName] += 1
    rows = []
    for (name, order, value), which in groups.items():
        if matlab:
            quoted = " ".join(name.splitlines()).replace("'", "''")
            rows.append(f"    '{quoted}', {[n + 1 for n in which]}, {order + 1}, {value!r}\n")
        else:
            rows.append(f"    ({name!a}, {which}, {order}, {value!r}),\n")
    return (_MATLAB if matlab else _PYTHON).replace("ROWS\n", "".join(rows))


_PYTHON = '''\
"""New strengths for a pyAT lattice: call apply(ring)."""

# Name, which of the elements with that name, index in PolynomB, value.
STRENGTHS = [
ROWS
]


def apply(ring):
    for name, which, order, value in STRENGTHS:
        positions = [i for i, element in enumerate(ring) if element.FamName == name]
        for i in (positions[n] for n in which):
            element = ring[i].deepcopy()
            used, size = element.MaxOrder + 1, max(element.MaxOrder, order) + 1
            for key in ("PolynomA", "PolynomB"):
                setattr(element, key, [*getattr(element, key)[:used]] + [0.0] * (size - used))
            element.MaxOrder = size - 1
            element.PolynomB[order] = value
            ring[i] = element
'''

_MATLAB = """\
% New strengths for the AT lattice in the variable `ring`: run this script.
% Name, which of the elements with that name, index in PolynomB, value.
strengths = {
ROWS
};
for row = 1:size(strengths, 1)
    [name, which, n, value] = strengths{row, :};
    positions = find(cellfun(@(e) strcmp(e.FamName, name) && ~isfield(e, 'Periodicity'), ring));
    for i = reshape(positions(which), 1, [])
        ring{i}.PolynomA(ring{i}.MaxOrder + 2:n) = 0;
        ring{i}.PolynomB(ring{i}.MaxOrder + 2:n) = 0;
        ring{i}.PolynomB(n) = value;
        ring{i}.MaxOrder = max(ring{i}.MaxOrder, n - 1);
    end
end
"""
