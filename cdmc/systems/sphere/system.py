"""N polarised electrons on a sphere of radius √Q with 2Q flux quanta, at a filling n/(2pn + 1)."""

import math
from collections.abc import Mapping
from dataclasses import InitVar, dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cdmc.arrays import Array
from cdmc.errors import Impossible
from cdmc.facts import Facts, PerParticle, Phase
from cdmc.kernel.terms import Term
from cdmc.parameters import parameter
from cdmc.systems import plane
from cdmc.systems.base import Fermions
from cdmc.systems.parts import determinants
from cdmc.systems.parts.factor import Factor, Fixed
from cdmc.systems.parts.program import Program, compile_sum
from cdmc.systems.parts.radial import Correlation
from cdmc.systems.parts.repulsion import Repulsion
from cdmc.systems.parts.sums import over_pairs
from cdmc.systems.parts.triples import three_body
from cdmc.systems.sphere import laughlin
from cdmc.systems.sphere.geometry import Globe
from cdmc.systems.sphere.jain import CompositeFermions

FILLINGS = (Fraction(1), *(Fraction(n, 2 * p * n + 1) for p in (1, 2, 3) for n in (1, 2, 3)))
MOST_IN_A_DETERMINANT = 64
_CHORDS = np.polynomial.legendre.leggauss(32)
_LENGTH = 3.0  # of the pair function
_SOFTENING = 2.0  # of the guide's zeros
_BEND = 2.0  # measured at κ from 10 to 20; at small κ there is too little noise for it to matter


@dataclass(frozen=True, kw_only=True)
class Sphere(Fermions):
    """The filled level, Laughlin's states and Jain's, with a quasihole, a quasiparticle or both.

    `coulomb`, or `kappa`, is the Landau-level mixing κ.
    """

    name: ClassVar[str] = "sphere"
    core_name: ClassVar[str] = "the composite fermions"
    title: ClassVar[str] = "The fractional quantum Hall effect on the sphere"
    always_dimensions: ClassVar[tuple[str, ...]] = ("particles", "coulomb")
    example: ClassVar[Mapping[str, Any]] = {
        "particles": [6, 8],
        "filling": "1/3",
        "coulomb": [0, 3],
    }
    spellings: ClassVar[Mapping[str, str]] = {"kappa": "coulomb", "κ": "coulomb"}
    default_settings: ClassVar[Mapping[str, Any]] = {"optimize": True, "pure_time": 3.0}
    only_settings: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "method": ("cdmc", "vmc"),
        "start": ("trial",),
        "boundary": ("free",),
        "box": (None,),
    }
    rate: ClassVar[float] = 1.0
    histograms: ClassVar[tuple[str, ...]] = ()

    particles: int = parameter(6, "number of electrons", whole=True, least=2, most=100)
    filling: float = parameter(1 / 3, "filling factor n/(2pn + 1)", fractions=FILLINGS)
    coulomb: float = parameter(1.0, "Landau-level mixing κ", least=0, most=1000)
    quasiholes: int = parameter(0, "at the far pole", whole=True, least=0, most=1)
    quasiparticles: int = parameter(0, "at the near pole", whole=True, least=0, most=1)
    kappa: InitVar[float | None] = None

    def __post_init__(self, kappa: float | None) -> None:
        if kappa is not None:
            object.__setattr__(self, "coulomb", kappa)
        super().__post_init__()
        state = f"filling = {self._fraction}"
        state += (
            " with a quasihole" * self.quasiholes + " and" * self.quasiholes * self.quasiparticles
        )
        state += " with a quasiparticle" * self.quasiparticles
        if self.quasiparticles and self.filling == 1:
            raise Impossible(
                f"{state} leaves the lowest Landau level. Set quasiparticles = 0, or filling = 1/3."
            )
        most = MOST_IN_A_DETERMINANT if self._top_level else 100
        sizes = [size for size in range(2, most + 1) if self._flux_left(size) is not None]
        if self.particles not in sizes:
            nearest = sorted(sorted(sizes, key=lambda size: abs(size - self.particles))[:2])
            limit = f"; the limit for this state is {most}" * (self.particles > most)
            raise Impossible(
                f"particles = {self.particles} does not fit {state}{limit}. "
                f"The nearest sizes that do are {nearest[0]} and {nearest[1]}."
            )

    @property
    def flux_quanta(self) -> int:
        """2Q."""
        return (self._flux_left(self.particles) or 0) + 2 * self._vortices * (self.particles - 1)

    @property
    def radius(self) -> float:
        return math.sqrt(self.flux_quanta / 2)

    @property
    def reach(self) -> float:
        return math.pi * self.radius + 1e-6

    @property
    def seconds_per_step(self) -> float:
        n = self.particles
        return 1e-9 * (
            10 * n + 1.5 * n * n + bool(self._top_level) * (40 * n + 5 * n * n + 0.2 * n**3)
        )

    @property
    def facts(self) -> Facts:
        n = self.particles
        kappa = self.coulomb
        charge = (self.quasiparticles - self.quasiholes) / self._fraction.denominator
        background = (n * n - charge * charge) / 2 * self._mean_repulsion
        density = math.sqrt(self.flux_quanta * self.filling / n) / n  # corrected for the size
        if kappa:
            quoted = PerParticle(
                "energy", density / (2 * kappa), -density * (n / (2 * kappa) + background)
            )
        else:
            quoted = PerParticle("inverse_distance", density, -density * background)
        return Facts(
            particles=n,
            rate=self.rate,
            # Two electrons have a phase that follows from their angular momentum.
            exact_phase=kappa == 0 or (n == 2 and not self.quasiparticles),
            exact_energy=None if kappa else float(n),
            bend=_BEND,
            curvature=1 / self.radius**2,
            per_particle=quoted,
            excitations=["quasiholes", "quasiparticles"],
            phase=Phase(self._prior / quoted.scale),
            attraction=n
            * density
            * Repulsion(0.5)(2 * self.radius)
            / self._fraction.denominator**2,
        )

    def geometry(self, period: float) -> Globe:
        return Globe(self.radius, float(self.flux_quanta))

    def scattered(self, x: Array, y: Array) -> tuple[Array, Array]:
        h = (x * x + y * y) / 2  # |z|² = exp(h) − 1 would be uniform
        stretch = np.sqrt((1 + h / 2 * (1 + h / 3 * (1 + h / 4))) / 2)
        return stretch * x, stretch * y

    def formula(self, z: Array) -> Array:
        log = self._product.formula(z)
        return log + np.log(np.linalg.det(self._orbitals.formula(z))) if self._top_level else log

    def potential(self, z: Array) -> Array:
        return Repulsion(self.coulomb).total(self.surface, z)

    def core_terms(self) -> list[Term]:
        return [(laughlin.trial, self._product), *self._determinant(determinants.TRIAL)]

    def phase_terms(self) -> list[Term]:
        return [(laughlin.phase, self._product), *self._determinant(determinants.PHASE_ONLY)]

    def core_guide_terms(self) -> list[Term]:
        return [(plane.clear, ())]

    def factors(self, guide: bool = False) -> list[Factor]:
        # How fast Ψ₀ vanishes for a pair. Each higher level can take two powers from the product.
        power = 2 * self._vortices + 1 - 2 * min(self._top_level, self._vortices)
        repulsion = Repulsion(self.coulomb)
        u = Correlation(_LENGTH, Fixed(repulsion.cusp(power)))
        plasma = u.for_a_guide(self.flux_quanta / (self.particles - 1), _SOFTENING)
        pairs = over_pairs(self.surface, plasma if guide else u, repulsion=repulsion)
        return [pairs, three_body(self.surface)]

    def observables(self) -> dict[str, list[Term]]:
        return {
            "potential_energy": [],
            "interaction_energy": Repulsion(self.coulomb).terms(self.surface),
            "inverse_distance": Repulsion(0.5).terms(self.surface),
        }

    @property
    def _prior(self) -> float:
        return 3e-4

    @property
    def _mean_repulsion(self) -> float:
        """In e²/εℓ, between two independent places. A chord r has the density r/2R²."""
        nodes, weights = _CHORDS
        r = self.radius * (1 + nodes)
        return float(np.sum(weights * r * Repulsion(0.5)(r)) / (2 * self.radius))

    @property
    def _fraction(self) -> Fraction:
        return Fraction(self.filling).limit_denominator(100)

    @property
    def _levels(self) -> int:
        """n."""
        return self._fraction.numerator

    @property
    def _vortices(self) -> int:
        """p."""
        return (self._fraction.denominator - 1) // (2 * self._levels)

    @property
    def _top_level(self) -> int:
        return self._levels - 1 + self.quasiparticles

    def _flux_left(self, particles: int) -> int | None:
        """2Q*, if the levels can be filled with so many."""
        left, rest = divmod(
            particles - self._levels**2 + self.quasiholes - self.quasiparticles, self._levels
        )
        return left if left >= 0 and rest == 0 else None

    @property
    def _product(self) -> laughlin.Product:
        if self._top_level:
            return laughlin.Product(self.radius, 2 * self._vortices, 0)
        return laughlin.Product(self.radius, 2 * self._vortices + 1, self.quasiholes)

    @cached_property
    def _orbitals(self) -> CompositeFermions:
        left = self._flux_left(self.particles) or 0
        full = [(level, m) for level in range(self._levels) for m in range(left + 2 * level + 1)]
        filled = full[: len(full) - self.quasiholes] + [(self._levels, 0)] * self.quasiparticles
        return CompositeFermions.of(self.radius, self._vortices, left, self.particles, filled)

    @cached_property
    def _program(self) -> Program:
        return compile_sum([(tuple(range(self.particles)), ())], self.particles, solved=True)

    def _determinant(self, mode: int) -> list[Term]:
        if not self._top_level:
            return []
        return [determinants.term(mode, self._orbitals, self._program, np.ones(1))]
