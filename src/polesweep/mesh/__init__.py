"""Reading meshes, checking them, and selecting their parts."""
