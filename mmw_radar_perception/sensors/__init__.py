"""A machine's sensors: where each is mounted, and which of them a cloud comes from."""
