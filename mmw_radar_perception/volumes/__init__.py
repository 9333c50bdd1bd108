"""Cut and fill between two surfaces. Private."""
