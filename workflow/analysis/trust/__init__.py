"""Reasons not to trust a point."""
