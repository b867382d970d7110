"""One run: its settings, its plan, its state between segments, and its result."""
