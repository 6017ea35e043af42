"""OPA lattice files."""

from lattices.opa.export import settings
from lattices.opa.reader import read

__all__ = ["read", "settings"]
