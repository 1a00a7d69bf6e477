"""Ranks, distributed rows and matrices, threads, groups of ranks, and ending a job."""
