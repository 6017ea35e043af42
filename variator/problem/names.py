"""Finding the elements that a problem names, or gives its chamber."""

from collections.abc import Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase

import at

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.optics.period import APERTURES


def find_named(elements: Sequence[at.Element], match: str | Sequence[str], key: str) -> list[int]:
    """The positions of the elements whose name is, or fits, one of `match`, which the problem's `key` gave."""
    names = [element.FamName.casefold() for element in elements]
    known, wanted = set(names), set()
    for pattern in [match] if isinstance(match, str) else match:
        folded = pattern.casefold()
        hits = {folded} & known or {name for name in known if fnmatchcase(name, folded)}
        if not hits:
            near = get_close_matches(folded, known, n=3)
            cure = f"Did you mean {' or '.join(map(repr, near))}?" if near else "Use a name from the lattice file."
            raise InputError(f"{key}: no element is called {pattern!r}. {cure}")
        wanted |= hits
    return [i for i, name in enumerate(names) if name in wanted]


def has_aperture(element: at.Element) -> bool:
    return any(hasattr(element, key) for key in APERTURES)
