"""Bmad lattice files."""

from lattices.bmad.export import settings
from lattices.bmad.reader import read

__all__ = ["read", "settings"]
