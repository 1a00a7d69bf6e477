"""The affine problem, from the matrices, vectors and forms that users give."""
