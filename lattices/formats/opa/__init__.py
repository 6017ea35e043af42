"""OPA lattice files."""

from lattices.formats.opa.reader import read
from lattices.formats.opa.settings import settings_text

__all__ = ["read", "settings_text"]
