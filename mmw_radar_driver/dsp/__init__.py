"""The signal chain, from sweeps to echoes. Private."""
