"""pyAT's pass methods, a file for each kind of element. The 4D and the 6D trackers both run these descriptions.

A file has a record for each of its steps, a formula for each record (`registry.step`), and a function that takes an
element apart into such records (`registry.describes`). A new file needs only to be imported here;
docs/architecture.md has an example.

In the formulas, `p` is the step's record, `r` the particle, `h` the curvature and `scale` 1/(1 + δ). A term such as
`0 * x` gives a constant the number type of x.
"""

from variator.tracking.kernels.elements import curved, exact, exact_faces, kick_map, linear, lumped, standard, wiggler

__all__ = ["curved", "exact", "exact_faces", "kick_map", "linear", "lumped", "standard", "wiggler"]
