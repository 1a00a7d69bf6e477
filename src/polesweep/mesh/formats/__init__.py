"""A reader for each format of mesh or geometry."""
