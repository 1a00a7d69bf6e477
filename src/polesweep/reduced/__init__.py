"""Small dense algebra on a projected problem: its solutions, its poles and its error."""
