"""The commands' pictures. Private."""
