"""Xsuite's JSON files, read and written without Xsuite.

pyAT 0.9 has a converter, but it takes half the gap of a bend for the whole, turns the faces of a rectangular reverse
bend the wrong way, counts `k0` on top of the angle, and drops apertures.
"""

from lattices.formats.xsuite.reader import read
from lattices.formats.xsuite.settings import settings_text
from lattices.formats.xsuite.writer import lattice_text

__all__ = ["lattice_text", "read", "settings_text"]
