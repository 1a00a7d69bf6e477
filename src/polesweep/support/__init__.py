"""Array checks, timing, atomic files, labels and the progress log."""
