"""OPA's element types and attributes."""

THIN_ORDERS = {"multipole": 0, "octupole": 4, "decapole": 5}
"""The default of n, which is 1 for a dipole."""
MAX_N = 22
MARKERS = ("marker", "opticsmarker", "photonbeam", "girder")
THIN = (*MARKERS, *THIN_ORDERS, "monitor", "h-corrector", "v-corrector", "rotation")
KINDS = (*THIN, "drift", "quadrupole", "bending", "combined", "sextupole", "solenoid", "undulator", "septum", "kicker")
NO_EFFECT = {
    "drift": ("block",),
    "multipole": ("lmag",),
    "undulator": ("gap", "f1", "half"),
    "septum": ("dist", "thick"),
    "kicker": ("n", "x", "t", "delay", "nk"),
    "bending": ("k2", "k2in", "k2ex"),
}
"""For each type, the attributes that leave tracking alone."""
