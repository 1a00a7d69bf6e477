"""A reader for each format of matrix."""
