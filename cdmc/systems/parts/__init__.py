"""What trial functions are made of. Each part is written once, for the plane and the sphere."""
