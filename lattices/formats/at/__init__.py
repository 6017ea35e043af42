"""The Accelerator Toolbox's own formats, read without running any of their text."""

from lattices.formats.at.reader import read
from lattices.formats.at.settings import matlab_settings_text, settings_text
from lattices.formats.at.writer import lattice_bytes

__all__ = ["lattice_bytes", "matlab_settings_text", "read", "settings_text"]
