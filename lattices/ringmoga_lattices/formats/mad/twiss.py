"""MAD-X's own tunes and chromaticity of a ring that was read from a MAD-X file."""

from collections.abc import Sequence

from ringmoga_lattices.errors import Place
from ringmoga_lattices.formats.mad import engine
from ringmoga_lattices.formats.mad.deck import Deck
from ringmoga_lattices.formats.mad.script import Script
from ringmoga_lattices.ring import Ring


def is_installed() -> bool:
    return engine.is_installed()


def twiss(ring: Ring) -> tuple[Sequence[float], Sequence[float]]:
    """Hand the ring's file to MAD-X, as guardedly as for matching."""
    place = Place(ring.files[0], 1)
    with engine.start(Deck(mad8=False), place, calculates=ring.source.get("calculated", False)) as madx:
        Script(madx, mad8=False).run(place.path)
        return madx.twiss(ring.lattice.name, place)
