"""The custom file of format-1-custom.zip. Later versions have keys with its arguments' names."""


def potential(x, y, kappa, spin=0.5, radius_squared=2.0, optimize=1.0, upper_bound=0.0):
    return kappa * spin * optimize * (x * x + y * y - radius_squared) ** 2 + upper_bound
