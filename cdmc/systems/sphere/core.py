"""Ψ₀*: Laughlin's product, times the state's determinants of composite fermions, if it has any."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from cdmc.arrays import Array
from cdmc.kernel.terms import Term
from cdmc.systems.parts import determinants
from cdmc.systems.sphere import laughlin
from cdmc.systems.sphere.jain import CompositeFermions
from cdmc.systems.sphere.mixing import outside_the_lowest_level
from cdmc.systems.sphere.shells import Expansion, expansion_of
from cdmc.systems.sphere.states import State

_LEAST_PROJECTION = 1e-3  # the kernel divides by it


@dataclass(frozen=True)
class Core:
    state: State
    shells: int
    stays_projected: bool  # with no mixing, μ is 1
    tuned: tuple[float, ...] = ()  # μ if it is free, and then the amplitudes

    @property
    def radius(self) -> float:
        return math.sqrt(self.state.flux_quanta / 2)

    @property
    def expansion(self) -> Expansion:
        return expansion_of(self.state, self.shells)

    @property
    def is_product(self) -> bool:
        return self.state.liquid.is_product and self.expansion.basis.shape[1] == 1

    @property
    def frees_projection(self) -> bool:
        """It acts only on orbitals with powers of the conjugate spinor."""
        has_powers = self.state.lift + self.expansion.orbitals[-1][0] > 0
        return self.shells > 0 and has_powers and not self.stays_projected

    @property
    def parameters(self) -> Array:
        start = [1.0] * self.frees_projection + [0.0] * (self.expansion.basis.shape[1] - 1)
        return np.array(self.tuned or start)

    def formula(self, z: Array) -> Array:
        if self.is_product:
            return self._product.formula(z)
        h = self._orbitals.formula(z)
        return self._product.formula(z) + determinants.plain_sum(
            h, self.expansion.columns, self._weights
        )

    def terms(self) -> list[Term]:
        terms: list[Term] = [(laughlin.trial, self._product)]
        if not self.is_product:
            terms.append(self._determinants(determinants.TRIAL))
        if self._projection != 1:
            terms.append((outside_the_lowest_level, terms[-1][1]))
        return terms

    def phase_terms(self) -> list[Term]:
        rest = [] if self.is_product else [self._determinants(determinants.PHASE_ONLY)]
        return [(laughlin.phase, self._product), *rest]

    @property
    def powers(self) -> tuple[int, int]:
        """How fast Ψ₀ vanishes where like spins meet, and unlike ones, once it is tuned."""
        if self.is_product:
            return (2 * self.state.liquid.vortices + 1,) * 2
        return _powers(replace(self, tuned=()))

    @property
    def seconds_per_step(self) -> float:
        if self.is_product:
            return 0.0
        n = self.state.particles
        program = self.expansion.program
        orders = self._orbitals.orders
        edges = sum(len(group.entry) for group in program.groups)
        again = 2.0 * (edges + program.terms) + n * program.orbitals * orders
        again += n * n * (program.orbitals - 0.8 * n)
        once = 20 * n * orders + 2.5 * n * n * orders + 0.1 * n**3 + 0.5 * again
        return 1e-9 * (once + self.frees_projection * (once + 0.7 * n * again))

    @property
    def _projection(self) -> float:
        free = float(self.parameters[0]) if self.frees_projection else 1.0
        return math.copysign(max(abs(free), _LEAST_PROJECTION), free)

    @property
    def _product(self) -> laughlin.Product:
        liquid = self.state.liquid
        if self.is_product:
            return laughlin.Product(self.radius, 2 * liquid.vortices + 1, liquid.quasiholes)
        return laughlin.Product(self.radius, 2 * liquid.vortices, 0)

    @cached_property
    def _orbitals(self) -> CompositeFermions:
        return CompositeFermions.of(self.state, self.expansion.orbitals, self._projection)

    @cached_property
    def _weights(self) -> Array:
        amplitudes = np.append(1, self.parameters[int(self.frees_projection) :])
        return determinants.combined(self.expansion.basis, amplitudes)

    def _determinants(self, mode: int) -> Term:
        return determinants.term(mode, self._orbitals, self.expansion.program, self._weights)


@lru_cache(maxsize=256)
def _powers(start: Core) -> tuple[int, int]:
    """Measured on the formula, with every parameter in play."""
    moved = start.parameters + 0.3 * np.cos(np.arange(len(start.parameters)) ** 2 + 2)
    core = replace(start, tuned=tuple(moved.tolist()))
    n = start.state.particles
    height = (np.arange(n) + 0.43) / n
    z = np.tile(np.sqrt(height / (1 - height)) * np.exp(2.4j * np.arange(n) ** 1.01), (2, 2, 1))
    for places, other in zip(z, (1, n - 1), strict=True):
        places[:, other] = places[:, 0] + np.array([1e-3, 5e-4]) / core.radius
    like, unlike = np.rint(-np.diff(core.formula(z).real)[:, 0] / math.log(2)).astype(int).tolist()
    return like, unlike
