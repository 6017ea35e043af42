"""elegant's lattice files (.lte)."""

from lattices.formats.elegant.reader import read
from lattices.formats.elegant.settings import settings_table, settings_text
from lattices.formats.elegant.writer import lattice_text

__all__ = ["lattice_text", "read", "settings_table", "settings_text"]
