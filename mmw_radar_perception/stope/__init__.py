"""A stope's cavity and its fill. Private."""
