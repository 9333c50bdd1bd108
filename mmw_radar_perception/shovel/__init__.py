"""The shovel's loads and teeth. Private."""
