"""The height map of the ground round a dragline. Private."""
