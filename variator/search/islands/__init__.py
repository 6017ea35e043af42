"""The default search: CMA-ES islands, in one form for cheap figures and one for costly or noisy ones."""
