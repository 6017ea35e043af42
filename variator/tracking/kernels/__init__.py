"""Numba kernels. They see only numbers and arrays; `variator.tracking` explains their words."""
