"""From a Dataset, after any selection, mask or join, to plain arrays and each run's record."""
