"""Ψ₀*: Laughlin's product, times the state's determinants of composite fermions, if it has any."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.basics.errors import InputError
from cdmc.kernel.terms import Term
from cdmc.parts import determinants
from cdmc.parts.part import Freedom, Part, Whole
from cdmc.parts.potentials import Repulsion
from cdmc.parts.radial import SoftZero
from cdmc.parts.sums import over_pairs
from cdmc.surfaces.base import Surface
from cdmc.surfaces.globe import Globe
from cdmc.systems.sphere import jain, laughlin
from cdmc.systems.sphere.jain import CompositeFermions
from cdmc.systems.sphere.mixing import with_any_projection
from cdmc.systems.sphere.shells import Expansion, expansion_of
from cdmc.systems.sphere.states import State
from cdmc.vector.precision import Double, Single

LAUGHLIN = "the state of Laughlin (1983)"
JAIN = "the state of composite fermions, projected as by Jain and Kamilla (1997)"
EXCITON = ", with one of them raised to the next level at the total angular momentum $L$"
SHELLS = (
    ", with admixed determinants in which the composite fermions have as many further quanta as "
    "the parameter shells gives, and with a variable strength of the projection"
)
_LEAST_PROJECTION = 1e-3  # the kernel divides by it
_LONGEST_STEP = 0.25  # of μ, in which Ψ is not linear
_SOFTENING = 2.0  # of the guide's zeros


@dataclass(frozen=True)
class Core(Part):
    name = "the composite fermions"

    _state: State
    _shells: int
    _repulsion: Repulsion  # with no mixing, μ is 1
    _tuned: tuple[float, ...] = ()  # μ if it is free, and then the amplitudes

    @property
    def words(self) -> str:  # type: ignore[override]
        words = LAUGHLIN if self._state.liquid.is_product else JAIN
        words += EXCITON if self._state.liquid.momentum else ""
        return words + SHELLS if len(self.numbers) else words

    def formula(self, surface: Surface, z: Array) -> Array:
        if self._is_product:
            return self._product.formula(z)
        h = self._orbitals.formula(z)
        sum_of_determinants = determinants.plain_sum(h, self._expansion.columns, self._weights)
        return self._product.formula(z) + sum_of_determinants

    def compiled(self, surface: Surface, may_round: bool) -> Whole:
        product = self._product._replace(precision=Single() if may_round else Double())
        terms = [Term(laughlin.trial, product)]
        phase = [Term(laughlin.phase, self._product)]
        if not self._is_product:  # a sum may cancel, so it keeps all its digits
            terms.append(projected := self._determinants(determinants.TRIAL))
            phase.append(self._determinants(determinants.PHASE_ONLY))
            if self._projection != 1:
                mixed = Term(with_any_projection, projected.values)
                return Whole([terms[0], mixed], phase, for_sampling=terms)
        return Whole(terms, phase)

    def guide(self) -> Sequence[Part]:
        if self._state.liquid.momentum:
            raise InputError(
                "An exciton cannot be released: it would sink to the lower states of a higher "
                "momentum. Set release_time = 0, and use shells for a better phase."
            )
        plasma = self._state.flux_quanta / (self._state.particles - 1)
        return [over_pairs(SoftZero(plasma, _SOFTENING))]

    @property
    def numbers(self) -> Array:
        amplitudes = [0.0] * (self._expansion.basis.shape[1] - 1)
        start = [1.0, *amplitudes] if self._frees_projection else amplitudes
        return np.array(self._tuned or start)

    @property
    def freedom(self) -> Freedom:
        """The amplitudes belong to excitations whose energy is that of the repulsion."""
        steps = np.full(len(self.numbers), np.inf)
        steps[: self._frees_projection] = _LONGEST_STEP
        mixing = self._repulsion.strength
        return Freedom(
            are_amplitudes=True,
            longest_steps=steps,
            softest=mixing or 0.1,
            objective=() if mixing else [self._repulsion.unit],
        )

    def with_numbers(self, numbers: Array) -> Self:
        return replace(self, _tuned=tuple(numbers.tolist()))

    @property
    def powers(self) -> tuple[int, int]:
        """How fast Ψ₀ vanishes where like spins meet, and unlike ones, once it is tuned."""
        if self._is_product:
            return (2 * self._state.liquid.vortices + 1,) * 2
        return _powers(self._state, self._shells, bool(self._repulsion.strength))

    @property
    def seconds_per_step(self) -> float:
        if self._is_product:
            return 0.0
        n = self._state.particles
        program = self._expansion.program
        orders = self._orbitals.orders
        edges = sum(len(group.entry) for group in program.groups)
        again = 2.0 * (edges + program.terms) + n * program.orbitals * orders
        again += n * n * (program.orbitals - 0.8 * n)
        once = 20 * n * orders + 2.5 * n * n * orders + 0.1 * n**3 + 0.5 * again
        return 1e-9 * (once + self._frees_projection * (once + 0.7 * n * again))

    @property
    def _expansion(self) -> Expansion:
        return expansion_of(self._state, self._shells)

    @property
    def _is_product(self) -> bool:
        return self._state.liquid.is_product and self._expansion.basis.shape[1] == 1

    @property
    def _frees_projection(self) -> bool:
        """It acts only on orbitals with powers of the conjugate spinor."""
        has_powers = self._state.lift + self._expansion.orbitals[-1][0] > 0
        return self._shells > 0 and has_powers and self._repulsion.strength != 0

    @property
    def _projection(self) -> float:
        free = float(self.numbers[0]) if self._frees_projection else 1.0
        return math.copysign(max(abs(free), _LEAST_PROJECTION), free)

    @property
    def _product(self) -> laughlin.Product:
        liquid = self._state.liquid
        radius = Globe(self._state.flux_quanta).radius
        if self._is_product:
            return laughlin.Product(radius, 2 * liquid.vortices + 1, liquid.quasiholes)
        return laughlin.Product(radius, 2 * liquid.vortices, 0)

    @cached_property
    def _orbitals(self) -> CompositeFermions:
        return jain.projected(self._state, self._expansion.orbitals, self._projection)

    @cached_property
    def _weights(self) -> Array:
        amplitudes = np.append(1, self.numbers[int(self._frees_projection) :])
        return determinants.combined(self._expansion.basis, amplitudes)

    def _determinants(self, mode: int) -> Term:
        return determinants.term(mode, self._orbitals, self._expansion.program, self._weights)


@lru_cache(maxsize=256)
def _powers(state: State, shells: int, mixes: bool) -> tuple[int, int]:
    """Measured on the formula, with every parameter in play."""
    start = Core(state, shells, Repulsion(float(mixes)))
    core = start.with_numbers(start.numbers + 0.3 * np.cos(np.arange(len(start.numbers)) ** 2 + 2))
    globe = Globe(state.flux_quanta)
    n = state.particles
    height = (np.arange(n) + 0.43) / n
    z = np.tile(np.sqrt(height / (1 - height)) * np.exp(2.4j * np.arange(n) ** 1.01), (2, 2, 1))
    for places, other in zip(z, (1, n - 1), strict=True):
        places[:, other] = places[:, 0] + np.array([1e-3, 5e-4]) / globe.radius
    like, unlike = np.rint(-np.diff(core.formula(globe, z).real)[:, 0] / math.log(2)).tolist()
    return int(like), int(unlike)
