"""Labelled results in the user's units: of each point, and of several combined."""
