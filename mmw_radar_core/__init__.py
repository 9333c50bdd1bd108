"""What every other package shares: settings, errors, health, points and safe files. Private."""
