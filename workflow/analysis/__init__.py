"""From a Dataset, and nothing else, to energies, error bars and flags."""
