"""The modes of a problem in a band, whatever its load."""
