"""Rings as they would be built: errors, their correction, and what aperture and lifetime remain."""

from variator.errors.correction import CorrectionError
from variator.errors.machine import Machine
from variator.errors.rings import BuiltRing, RingSource, corrected_lattice
from variator.errors.seed_files import lattice_files

__all__ = ["BuiltRing", "CorrectionError", "Machine", "RingSource", "corrected_lattice", "lattice_files"]
