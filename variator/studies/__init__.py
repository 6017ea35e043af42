"""The tolerance study: what is left of a solution on many seeds, kept in a journal as they finish."""
