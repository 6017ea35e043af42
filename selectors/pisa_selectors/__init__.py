"""Standalone PISA selectors with dominance constraints."""
