"""The functions of a distance r that Jastrow factors are made of."""

from typing import Any, NamedTuple

import numpy as np

from cdmc.systems.parts.factor import Fixed, Free
from cdmc.systems.parts.jet import polynomial

POWERS = 4
TUNED_SERIES = (Free(),) * POWERS
NO_SERIES = (0.0,) * POWERS


class Correlation(NamedTuple):
    """u = cusp·ℓ·s + Σ c_k·s^k, with s = r/(ℓ + r) and k from 2 on. Its slope at 0 is the cusp."""

    length: float
    cusp: float
    series: tuple[float, ...] = TUNED_SERIES

    def __call__(self, r: Any) -> Any:
        return polynomial([0, self.cusp * self.length, *self.series], r / (self.length + r))

    def for_a_guide(self, power: float, softening: float) -> "Softened":
        return Softened(self, Fixed(power), softening)


class Softened(NamedTuple):
    """For the release's guide: u, and a stand-in for the zeros r^power that never vanishes."""

    correlation: Correlation
    power: float
    softening: float

    def __call__(self, r: Any) -> Any:
        return self.correlation(r) + 0.5 * self.power * np.log(r * r + self.softening)
