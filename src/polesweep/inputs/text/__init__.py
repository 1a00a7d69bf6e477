"""Text files: encodings, numbers, units and tables."""
