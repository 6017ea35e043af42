"""From a lattice to a compiled program, and particles through it."""
