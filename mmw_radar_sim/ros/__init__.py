"""The emulator as a node. Private."""
