"""Any lattice file as a checked pyAT lattice; families; export; the built-in rings."""
