"""MAD-X and MAD8 files. They are read without MAD-X, unless they ask it to calculate."""

from lattices.formats.mad.reader import read
from lattices.formats.mad.settings import settings_text
from lattices.formats.mad.writer import lattice_text

__all__ = ["lattice_text", "read", "settings_text"]
