"""From a lattice file to a problem: what `ringmoga check` reports and `ringmoga init` proposes."""
