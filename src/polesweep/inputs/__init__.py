"""Cases, matrix files and text files."""
