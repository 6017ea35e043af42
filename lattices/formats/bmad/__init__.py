"""Bmad lattice files."""

from lattices.formats.bmad.reader import read
from lattices.formats.bmad.settings import settings_text

__all__ = ["read", "settings_text"]
