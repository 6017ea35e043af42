"""Studies of one solution."""
