"""One optimiser of trial functions, for every system."""
