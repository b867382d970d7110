"""A sweep under way: what to run, keeping workers busy, and rounds toward an error."""
