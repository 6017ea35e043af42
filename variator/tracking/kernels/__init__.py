"""Numba kernels. They see only numbers and arrays."""
