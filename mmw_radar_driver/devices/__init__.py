"""The link to the ranging module and the scanner. Private."""
