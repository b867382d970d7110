"""One state's sum of determinants: its basis, its first coefficients, and its kernel program."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdmc.basics.arrays import Array
from cdmc.basics.blas import one_blas_thread
from cdmc.parts.potentials import Repulsion
from cdmc.parts.program import Columns, Program, compile_sum
from cdmc.systems.slater import centre, diagonalise
from cdmc.systems.slater.closed import shells_in
from cdmc.systems.slater.orbitals import IMAGINARY, REAL, WHOLE, Ladder
from cdmc.systems.slater.polynomial import MOST_DEGREE, MOST_ELECTRONS, Polynomial
from cdmc.systems.slater.space import Orbital, Space, State, mirror_states, space_of, spin_states

# The default takes as many shells as these allow: determinants, multiplications a step, quanta.
BUDGET = 300
COST_BUDGET = 3000
MOST_SHELLS = 6


@lru_cache(maxsize=1024)
def affordable_shells(state: State) -> int:
    for shells in range(0, MOST_SHELLS, 2):
        more = space_of(state, shells + 2, BUDGET)
        if more is None or Expansion(state, more).program.cost > COST_BUDGET:
            return shells
    return MOST_SHELLS


class Start(NamedTuple):
    part: int
    coefficients: Array  # in its basis
    is_surely_at_rest: bool  # no state in which the centre of mass moves could be the lowest


class Expansion:
    """For L ≥ 0. Nothing is worked out before it is needed."""

    def __init__(self, state: State, space: Space) -> None:
        self.state = state
        self.space = space

    @cached_property
    def bases(self) -> dict[int, Array]:
        """The states of this spin, by the part of them that is not zero."""
        basis = spin_states(self.space.determinants)
        if self.state.momentum:
            return {WHOLE: basis}
        parts = {REAL: 1, IMAGINARY: -1}
        found = {
            part: mirror_states(self.space.determinants, basis, sign)
            for part, sign in parts.items()
        }
        return {part: states for part, states in found.items() if states.size}

    @cached_property
    def pairs(self) -> diagonalise.Pairs:
        return diagonalise.Pairs.of(self.space.determinants)

    @lru_cache(maxsize=256)  # noqa: B019
    def start(self, repulsion: Repulsion) -> Start:
        parts = list(self.bases)
        bases = list(self.bases.values())
        if len(bases) == 1 and bases[0].shape[1] == 1:
            return Start(parts[0], np.ones(1), False)
        best, coefficients, rivals = diagonalise.spectrum_of(
            self.space, self.pairs, bases, repulsion
        )
        is_at_rest = all(centre.is_at_rest(self.lowering, rival) for rival in rivals)
        return Start(parts[best], coefficients, is_at_rest)

    @cached_property
    def lowering(self) -> sparse.csr_array:
        return centre.lowering_of(self.space.determinants)

    @cached_property
    def polynomial(self) -> Polynomial | None:
        """For its states at rest, if they have one."""
        ups, downs, momentum = self.state
        degree = momentum - math.comb(ups, 2) - math.comb(downs, 2)
        is_lowest_level = not any(q for _, q in self.orbitals)
        fits = 1 < ups + downs <= MOST_ELECTRONS and degree <= MOST_DEGREE
        is_sum = len(self.space.determinants) > 1
        return (
            Polynomial.of(self.space.determinants) if is_lowest_level and fits and is_sum else None
        )

    @lru_cache(maxsize=64)  # noqa: B019
    def at_rest(self, part: int) -> Array:
        """The combinations of that basis in which the centre of mass has no quanta."""
        with one_blas_thread():
            return centre.at_rest(self.space, self.lowering, self.bases[part])

    @cached_property
    def orbitals(self) -> list[Orbital]:
        """Those in use, and the lower ones that they are made from."""
        used = {orbital for up, down in self.space.determinants for orbital in up + down}
        return sorted({(a, b) for p, q in used for a in range(p + 1) for b in range(q + 1)})

    @cached_property
    def ladders(self) -> tuple[Ladder, Ladder]:
        """For L, and for −L, whose orbitals are the mirror images."""
        return Ladder.of(self.orbitals), Ladder.of([(q, p) for p, q in self.orbitals])

    @cached_property
    def columns(self) -> list[tuple[Columns, Columns]]:
        column = {orbital: k for k, orbital in enumerate(self.orbitals)}.__getitem__
        return [
            ((*map(column, up),), (*map(column, down),)) for up, down in self.space.determinants
        ]

    @cached_property
    def program(self) -> Program:
        return compile_sum(self.columns, len(self.orbitals))

    @cached_property
    def closed_shells(self) -> list[int]:
        """For each spin, if the state is one determinant of full shells."""
        first, *others = self.space.determinants
        found = [shells for filling in first if (shells := shells_in(filling)) is not None]
        return found if len(found) == 2 and not others else []

    @cached_property
    def closed_program(self) -> Program:
        up, down = ((*range(k * (k + 1) // 2),) for k in self.closed_shells)
        return compile_sum([(up, down)], len(up), solved=True)


@lru_cache(maxsize=256)
def expansion_of(state: State, shells: int) -> Expansion | None:
    """None if it has too many determinants."""
    space = space_of(state, shells)
    return Expansion(state, space) if space else None
