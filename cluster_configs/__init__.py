"""Commented cluster files, usable by name: `cdmc sweep --cluster slurm`."""
