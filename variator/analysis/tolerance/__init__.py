"""The paper's section VI: misalign a ring, correct it, and see what aperture and lifetime remain."""

from variator.analysis.tolerance.correction import CorrectionError, Corrector, corrected_lattice
from variator.analysis.tolerance.machine import Machine

__all__ = ["CorrectionError", "Corrector", "Machine", "corrected_lattice"]
