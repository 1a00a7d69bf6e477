"""The sampling loops. They see coordinates only, never a full-size vector."""
