"""New strengths as a Python function for an Xsuite line."""

from math import factorial

import at

from ringmoga_lattices.formats.writing.changes import by_name, no_such_term
from ringmoga_lattices.ring import Ring


def settings_text(ring: Ring, changed: at.Lattice) -> str:
    """A module whose `apply(line)` turns the ring that was read into `changed`."""
    rows = []
    for name, terms in by_name(ring.lattice, changed).items():
        for order, strength in terms.items():
            attribute = ring.source["magnets"].get(name, {}).get(str(order))
            # Checked, since a run folder's record of the ring is a file like any other.
            if attribute not in (f"k{order}", f"knl[{order}]"):
                raise no_such_term(name, order)
            scale = float(ring.source.get("scales", {}).get(name, {}).get(str(order), factorial(order)))
            own_name = str(ring.source.get("names", {}).get(name, name))
            rows.append(f"    line[{own_name!a}].{attribute} = {strength * scale!r}\n")
    head = '"""New strengths (k2 = 2 b3, k3 = 6 b4) for an Xsuite line: call apply(line)."""\n\n\ndef apply(line):\n'
    return head + ("".join(rows) or "    pass\n")
