"""First guesses for the islands, by least squares on the driving terms."""
