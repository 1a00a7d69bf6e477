"""The snapshot engine: the basis, the projection on it, and checkpoints."""
