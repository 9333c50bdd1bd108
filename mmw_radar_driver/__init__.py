"""From the wire to points."""
