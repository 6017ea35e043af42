"""Several designs on the same seeds, with each difference beside its scatter."""
