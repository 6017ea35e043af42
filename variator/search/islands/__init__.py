"""The default search: CMA-ES islands."""
