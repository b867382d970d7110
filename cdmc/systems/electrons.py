"""What electrons with spin share, in a circular dot and in one of any shape. They have S_z = S."""

import math
from typing import NamedTuple

import numpy as np

from cdmc.basics.facts import Facts, Phase, States
from cdmc.parts.factor import Factor
from cdmc.parts.potentials import Repulsion
from cdmc.parts.radial import NO_SERIES, TUNED_SERIES, Correlation, SoftZero, correlations
from cdmc.parts.sums import over_pairs
from cdmc.statistics.calibration import DOT_PHASE
from cdmc.systems.planar import with_crowding

AFFORDABLE = -1  # shells
STATE_KEYS = "momentum", "spin"
CUSP_POWERS = 1, 0


class Electrons(NamedTuple):
    particles: int
    ups: int
    field: float
    repulsion: Repulsion
    well_width: float = 0.0

    @property
    def pair_counts(self) -> tuple[int, int]:
        """Of like and of unlike spins."""
        unlike = self.ups * (self.particles - self.ups)
        return math.comb(self.particles, 2) - unlike, unlike

    def strength(self, rate: float) -> float:
        """λ."""
        return self.repulsion.strength / math.sqrt(rate / 2)

    def correlations(self, rate: float, short: bool, stretch: float = 1.0) -> list[Correlation]:
        """Of like spins, and of unlike ones."""
        length = stretch * (2 + math.sqrt(self.strength(rate))) / math.sqrt(rate)
        series = [TUNED_SERIES if pairs else NO_SERIES for pairs in self.pair_counts]
        functions = correlations(self.repulsion, length, CUSP_POWERS, series)
        return [u.shortened() if short else u for u in functions]

    def pair_factor(self, rate: float, short: bool = False, stretch: float = 1.0) -> Factor:
        return over_pairs(*self.correlations(rate, short, stretch), ups=self.ups)

    def soft_zeros(self, rate: float, quanta: int) -> Factor:
        """For a guide. The state's `quanta` keep like spins apart first."""
        like, unlike = self.pair_counts
        spare = max(quanta - like, 0) / max(like + unlike, 1)
        powers = min(quanta / max(like, 1), 1) + spare, spare
        return over_pairs(*(SoftZero(power, 1 / rate) for power in powers), ups=self.ups)

    def facts(self, rate: float, shells: int, determinants: int, tuned: int) -> Facts:
        like, unlike = self.pair_counts
        prior = rate * DOT_PHASE.prior(like, unlike, self.particles, self.strength(rate), shells)
        spin = self.ups - self.particles / 2
        facts = Facts(
            states=States(STATE_KEYS, spin * abs(self.field), int(np.sign(self.field))),
            phase=Phase(None if self.repulsion.layers else prior, tuned, "shells", shells),
            details={"shells": shells, "determinants": determinants},
        )
        return with_crowding(
            facts, self.well_width, self.repulsion, self.particles, rate, self.field
        )
