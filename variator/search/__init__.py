"""Breeding, workers, the run folder and the variator's side of the protocol."""
