"""Kernels that let momentum and path length change."""
