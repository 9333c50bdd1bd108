"""The driver and processing nodes, and what every node shares. Private."""
