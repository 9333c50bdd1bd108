"""The dragline's height map, its volumes and its bucket. Private."""
