"""The driver and processing nodes. Private."""
