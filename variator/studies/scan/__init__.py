"""A map of working points: the same sextupoles at other tunes or phase advances, on rings with errors."""
