"""The error of the mesh: how far a model's frequencies are from those of a converged mesh."""
