"""Units and coordinate systems, decided in one place for every format: `choice`."""
