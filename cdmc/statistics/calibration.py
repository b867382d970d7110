"""Every constant of the error model that was fitted to data, by the facts that it depends on.

docs/errors.md has the formulas. `python -m benchmarks.calibrate` refits the constants, and tests
them on a separate draw.
"""

from collections.abc import Mapping
from typing import NamedTuple

from cdmc.basics.facts import Facts


class Bending(NamedTuple):
    """Priors of E(τ) = E₀ + aτ − (κ·D + μ·a/Ω)·rejection(τ) + λ·D·(τΩ)². That of λ is around 0."""

    kappa: float
    kappa_spread: float
    mu: float
    mu_spread: float
    lambda_spread: float


BENDING = {
    "one particle": Bending(1.05, 0.5, 0.3, 1.0, 1.0),
    "deformed vortex": Bending(1.44, 0.52, 0.21, 2.74, 0.9),
    "several particles": Bending(1.48, 0.5, 0.0, 0.0, 1.0),
    "sphere": Bending(2.1, 1.0, 0.0, 0.0, 2.0),
}


def family_of(facts: Facts) -> str:
    """Its row in BENDING."""
    if facts.liquid:
        return "sphere"
    if facts.walk.is_deformed:
        return "deformed vortex"
    return "one particle" if facts.particles == 1 else "several particles"


class DotPhase(NamedTuple):
    """The fixed phase's excess for electrons with spin, in units of Ω."""

    like: float  # for each such pair, like the next
    unlike: float
    kept: float  # of it, by two more shells
    over_noise: float  # the excess, over the noise of Im E

    def prior(self, like: int, unlike: int, particles: int, strength: float, shells: int) -> float:
        share = strength**2 / (2 + strength**2 / 2) * self.kept ** (shells / 2)
        return share * (self.like * like + self.unlike * unlike) * min(1, 6 / particles) ** 1.5


class LiquidPhase(NamedTuple):
    """The same for a quantum Hall liquid, in e²/εℓ for each electron."""

    families: Mapping[str, float]  # with no mixing
    excitation: float  # in all, for each
    projected: float  # at strong mixing, for a state with a projection
    product: float  # and for one with none
    over_noise: float

    def within_the_level(self, family: str, particles: int, shells: int, excitations: int) -> float:
        counted = max(particles - 3, 0.1) if family in ("Laughlin", "Jain") else particles
        total = self.families[family] * counted * 0.1 ** (shells // 2)
        total += excitations * self.excitation * min(particles / 6, 1) ** 2 * 0.3**shells
        return total / particles

    def by_mixing(self, has_projection: bool, kappa: float, shells: int) -> float:
        if has_projection:
            return self.projected * 0.2 ** min(shells, 1) * kappa / (kappa + 1)
        return self.product * 0.5 ** (shells // 2) * kappa / (kappa + 1)


DOT_PHASE = DotPhase(like=6e-4, unlike=6e-3, kept=0.28, over_noise=1.7)
LIQUID_PHASE = LiquidPhase(
    families={
        "Laughlin": 4.4e-4, "Jain": 1.5e-4, "with spin": 6e-4, "reversed": 5e-4,
        "reversed with spin": 4e-3,
    },
    excitation=8e-4, projected=8e-4, product=1.5e-4, over_noise=3.5,
)  # fmt: skip


CELL_PHASE = 4e-4  # of Laughlin's liquid in a cell, with no mixing, in e²/εℓ for each electron


def over_noise(facts: Facts) -> float:
    return (LIQUID_PHASE if facts.liquid else DOT_PHASE).over_noise


REAL_OVER_NOISE = 1.2  # the most that the excess of a real function is, over the noise of E
KEPT_BY_SHELLS = 0.1, 0.7  # the least and the most of the excess that more shells leave
UNCANCELLED = 0.4  # the share by which a phase error is off, and so fails to cancel in a difference
MOST_INDEPENDENT = 6  # particles. Larger states that are compared have most of theirs in common


class SizeLaw(NamedTuple):
    """y(N) = y₀ + b/N^first + c/N^second. The prior of c is around 0."""

    first: float = 1
    second: float = 2
    over_slope: float = 1.5  # its spread, over |b|
    over_value: float = 0.012  # and at least this much of |y₀|


# A cell lacks the zero-point energy of the longest waves, and pinning costs a crystal 1/N.
LIQUID_SIZES = SizeLaw(1.5, 1, 0.15, 0.002)
CRYSTAL_SIZES = SizeLaw(1, 1.5, 1.5, 0.05)
GAP_SIZES = SizeLaw(over_value=0.5)  # a gap feels the size far more
RING_SLOPE = 4.0  # of a density against τΩ, over its way from the trial function's
