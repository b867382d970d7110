"""Electrons with spin in a well of any shape, with orbitals from that well and the field."""
