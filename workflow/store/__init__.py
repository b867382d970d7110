"""The Zarr store: its format, its one writer, its checkpoints and its readers."""
