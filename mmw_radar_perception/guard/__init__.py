"""The nearest object in each zone round a machine. Private."""
