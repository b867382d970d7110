"""Σ c_k·D↑_k·D↓_k of a parabolic dot's own orbitals, at a given L and S."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.kernel.terms import Term
from cdmc.parts import determinants
from cdmc.parts.harmonics import Quadratic
from cdmc.parts.part import Freedom, Part, Superposition, Whole
from cdmc.parts.potentials import Parabola
from cdmc.parts.sums import over_particles
from cdmc.surfaces.base import Surface
from cdmc.systems.electrons import Electrons
from cdmc.systems.slater import centre, closed, orbitals, polynomial
from cdmc.systems.slater.expansion import Expansion, Start, expansion_of
from cdmc.systems.slater.space import State

WORDS = "a sum of determinants of Fock–Darwin orbitals with the angular momentum $L$"
# Beyond these, determinants in single precision would lose too many digits, or leave its range.
_MOST_IN_SINGLE = 8  # electrons
_STRONGEST_IN_SINGLE = 100  # λ
_FASTEST_PAIRS = 8  # the L of each, up to which walkers may start anywhere


@dataclass(frozen=True)
class FockDarwin(Superposition):
    name = "the determinants"
    words = WORDS

    _electrons: Electrons
    _momentum: int
    _shells: int
    _omega0: float
    _is_parabolic: bool  # or else a user has added to the Hamiltonian
    _amplitudes: tuple[float, ...] = ()  # in the place of the diagonalisation's

    @property
    def expansion(self) -> Expansion:
        particles, ups, *_ = self._electrons
        expansion = expansion_of(State(ups, particles - ups, abs(self._momentum)), self._shells)
        assert expansion is not None
        return expansion

    @property
    def free_energy(self) -> float:
        quanta = self._electrons.particles + self.expansion.space.fewest
        return self._rate * quanta - self._electrons.field * self._momentum

    @property
    def work(self) -> float:
        """Of a step, in complex multiplications of single precision."""
        if short := self._polynomial:
            return 12 * len(short.left) + 10 * self._electrons.particles**2
        return self.expansion.program.work / (4 if self.expansion.closed_shells else 1)

    @property
    def instead_of_field(self) -> Parabola:
        field = self._electrons.field
        return Parabola(field**2 / 4, -field * self._momentum)

    def formula(self, surface: Surface, z: Array) -> Array:
        z = (z.conj() if self._momentum < 0 else z) * math.sqrt(self._rate / 2)
        moved = z
        if self._polynomial:  # it lacks the motion of the centre that rounded weights would add
            moved = z - z.mean(axis=-1, keepdims=True)
        h = orbitals.fock_darwin(self.expansion.orbitals, moved)
        gaussian = np.sum(abs(moved) ** 2 - abs(z) ** 2, axis=-1) / 2
        return determinants.plain_sum(h, self.expansion.columns, self._weights) + gaussian

    def compiled(self, surface: Surface, may_round: bool) -> Whole:
        weight, constant = self.instead_of_field if surface == surface.without_field() else (0, 0)
        well = Parabola(self._omega0**2 + weight, constant)
        if short := self._polynomial:
            rest = self._electrons.ups, self._momentum, math.sqrt(self._rate / 2), self.free_energy
            trial, its_phase = polynomial.terms(short, self._weights, *rest)
            return Whole([trial], [its_phase], well)
        phase = [self._term(determinants.PHASE_ONLY)]
        if (shells := self.expansion.closed_shells) and shells[0] <= closed.MOST_UNROLLED:
            scale = math.sqrt(self._rate / 2)
            terms = closed.unrolled_terms(scale, self.free_energy, shells, may_round)
            return Whole(terms, phase, well)
        in_single = (  # a sum may cancel, and then needs all its digits
            may_round
            and self._electrons.particles <= _MOST_IN_SINGLE
            and not any(group.solved for group in self.expansion.program.groups)
            and 0 < self._electrons.strength(self._rate) < _STRONGEST_IN_SINGLE
        )
        return Whole([self._term(determinants.TRIAL, in_single)], phase, well)

    def scattered(self, x: Array, y: Array) -> tuple[Array, Array] | None:
        """Where pairs circle each other fast, the sum is only rounding away from a polygon."""
        count = len(x)
        if not 0 < _FASTEST_PAIRS * math.comb(count, 2) < abs(self._momentum):
            return None
        angles = np.arctan2(y[0], x[0]) + 2 * np.pi * np.arange(count)[:, None] / count
        radius = math.sqrt(2 * abs(self._momentum) / count)
        z = (radius * np.exp(1j * angles) + x + 1j * y) / math.sqrt(self._rate)
        return z.real, z.imag

    def guide(self) -> Sequence[Part]:
        zeros = self._electrons.soft_zeros(self._rate, self.expansion.space.fewest)
        return over_particles(Quadratic(-self._rate / 4)), zeros

    @property
    def numbers(self) -> Array:
        start = np.array(self._amplitudes or self._start.coefficients)
        return start if len(start) > 1 else np.zeros(0)

    @property
    def freedom(self) -> Freedom:
        return Freedom(are_amplitudes=True)

    def with_numbers(self, numbers: Array) -> Self:
        return replace(self, _amplitudes=tuple(numbers.tolist()))

    @property
    def directions(self) -> Array:
        is_at_rest = self._is_parabolic and self._start.is_surely_at_rest
        return self.expansion.at_rest(self._start.part) if is_at_rest else super().directions

    def shares(self, packs: Array) -> tuple[Array, Array]:
        basis = self.expansion.bases[self._start.part]
        directions = self.directions
        shares = determinants.shares(self._term(determinants.SHARES), packs, basis)
        energies = self._rate * (self.expansion.space.excess @ basis**2 @ directions**2).round()
        return (directions.T @ shares.view(float)).view(complex), energies

    @property
    def _rate(self) -> float:
        return math.sqrt(self._electrons.field**2 + 4 * self._omega0**2)

    @cached_property
    def _start(self) -> Start:
        """With no repulsion it is the state that a faint one would choose."""
        strength = self._electrons.strength(self._rate)
        law = self._electrons.repulsion.in_units_of(math.sqrt(2 / self._rate))
        start = self.expansion.start(law._replace(strength=(strength or 1e-3) / 2))
        lowest = self.expansion.space.excess @ self.expansion.bases[start.part] ** 2 < 1
        return start if strength else start._replace(coefficients=start.coefficients * lowest)

    @cached_property
    def _polynomial(self) -> polynomial.Polynomial | None:
        expansion = self.expansion
        is_at_rest = self._is_parabolic and centre.is_at_rest(expansion.lowering, self._weights)
        return expansion.polynomial if is_at_rest else None

    @cached_property
    def _weights(self) -> Array:
        part, start, _ = self._start
        amplitudes = np.array(self._amplitudes or start)
        return determinants.combined(self.expansion.bases[part], amplitudes)

    def _term(self, mode: int, in_single: bool = False) -> Term:
        expansion = self.expansion
        scale = math.sqrt(self._rate / 2)
        if expansion.closed_shells and mode != determinants.SHARES:
            monomials = closed.Monomials(scale, self.free_energy, expansion.closed_shells[0])
            return determinants.term(mode, monomials, expansion.closed_program, np.ones(1))
        fewest = expansion.space.fewest
        # Where all terms have the same quanta, the energy is a constant to the last bit.
        per_quantum = self._rate if self._weights[expansion.space.excess > 0].any() else 0.0
        oscillator = orbitals.Oscillator(
            scale=scale,
            part=self._start.part,
            base=self.free_energy - per_quantum * (fewest - self._momentum),
            per_q=2 * per_quantum,
            fade=2 * (fewest + self._shells) / self._electrons.particles + 10,
            ladder=expansion.ladders[self._momentum < 0],
        )
        return determinants.term(mode, oscillator, expansion.program, self._weights, in_single)
