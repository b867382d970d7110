"""Means, errors and fits of the runs' series."""
