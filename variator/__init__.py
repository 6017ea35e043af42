"""Sextupole and octupole optimisation of storage rings."""
