"""Each command's options. What it needs is imported only when it runs. Private."""
