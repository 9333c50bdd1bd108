"""The perception nodes. Private."""
