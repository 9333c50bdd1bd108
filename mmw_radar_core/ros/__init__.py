"""What every node shares. Private."""
