"""New strengths as a script for pyAT or MATLAB.

It finds magnets by name and by their count within it, since a RingParam shifts every index.
"""

from collections import Counter, defaultdict

import at

from ringmoga_lattices.formats.at.writer import matlab_string
from ringmoga_lattices.formats.writing.changes import by_position
from ringmoga_lattices.ring import Ring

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
        if n == 2 && isfield(ring{i}, 'K')
            ring{i}.K = value;
        end
    end
end
"""


def settings_text(ring: Ring, changed: at.Lattice) -> str:
    """A Python module whose `apply(ring)` turns the ring that was read into `changed`."""
    rows = [
        f"    ({name!a}, {which}, {order}, {value!r}),\n"
        for (name, order, value), which in _grouped(ring.lattice, changed).items()
    ]
    return _PYTHON.replace("ROWS\n", "".join(rows))


def matlab_settings_text(ring: Ring, changed: at.Lattice) -> str:
    rows = []
    for (name, order, value), which in _grouped(ring.lattice, changed).items():
        rows.append(f"    {matlab_string(name)}, {[n + 1 for n in which]}, {order + 1}, {value!r}\n")
    return _MATLAB.replace("ROWS\n", "".join(rows))


def _grouped(before: at.Lattice, after: at.Lattice) -> dict[tuple[str, int, float], list[int]]:
    """For each name, order and new value: which of the elements of that name get it, counted from 0."""
    changes = by_position(before, after)
    seen: Counter[str] = Counter()
    groups = defaultdict(list)
    for index, element in enumerate(after):
        for order, value in changes.get(index, {}).items():
            groups[element.FamName, order, value].append(seen[element.FamName])
        seen[element.FamName] += 1
    return groups
