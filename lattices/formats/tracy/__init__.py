"""Tracy's lattice files (.lat)."""

from lattices.formats.tracy.reader import read
from lattices.formats.tracy.settings import settings_text

__all__ = ["read", "settings_text"]
