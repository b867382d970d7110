"""Each point's quantities at τ → 0."""
