"""A dragline's survey: its map, its bucket, and its progress against a design. Private."""
