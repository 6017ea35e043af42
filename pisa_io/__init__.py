"""The PISA file protocol: formats, states and locks."""
