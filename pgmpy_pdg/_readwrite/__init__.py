"""Files in: from bytes to checked states and tables."""
