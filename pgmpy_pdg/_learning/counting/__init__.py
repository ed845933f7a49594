"""Learning tables by counting records."""
