"""Factoring a weighted sum of matrices, and solving with the factors."""
