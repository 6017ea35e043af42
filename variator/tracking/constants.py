"""Numbers that the trackers and the studies share."""

import numpy as np

# In m and eV. CODATA 2022, as in pyAT's integrators.
ELECTRON_RADIUS, ELECTRON_ENERGY = 2.8179403205e-15, 510998.95069

LAUNCH_OFFSET = 1e-6
"""In m, in a plane that a launch would leave still. Without it, a flat ring hides its vertical instabilities."""

SYMPLECTIC_FORM = np.kron(np.eye(2), [[0.0, 1.0], [-1.0, 0.0]])
"""J, for x, px, y and py."""
