"""What follows from a whole lattice: its period, linear optics and radiation integrals."""
