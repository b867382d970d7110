"""One state's sum of determinants: its basis, its first coefficients, and its kernel program."""

from functools import cached_property, lru_cache

import numpy as np

from cdmc.arrays import Array
from cdmc.systems.slater import diagonalise, program
from cdmc.systems.slater.space import Space, State, mirror_states, space_of, spin_states

# The default takes as many shells as these allow: determinants, multiplications a step, quanta.
BUDGET, COST_BUDGET, MOST_SHELLS = 300, 3000, 6


@lru_cache(maxsize=1024)
def affordable_shells(state: State) -> int:
    for shells in range(0, MOST_SHELLS, 2):
        more = space_of(state, shells + 2, BUDGET)
        if more is None or program.compile_sum(more.determinants).cost > COST_BUDGET:
            return shells
    return MOST_SHELLS


class Expansion:
    """For L ≥ 0. Nothing is worked out before it is needed."""

    def __init__(self, state: State, space: Space) -> None:
        self.state, self.space = state, space

    @cached_property
    def bases(self) -> dict[int, Array]:
        """The states of this spin, by the part of them that is not zero."""
        basis = spin_states(self.space.determinants)
        if self.state.momentum:
            return {program.WHOLE: basis}
        parts = {program.REAL: 1, program.IMAGINARY: -1}
        found = {
            part: mirror_states(self.space.determinants, basis, sign)
            for part, sign in parts.items()
        }
        return {part: states for part, states in found.items() if states.size}

    @cached_property
    def pairs(self) -> diagonalise.Pairs:
        return diagonalise.Pairs.of(self.space.determinants)

    @lru_cache(maxsize=256)  # noqa: B019
    def start(self, strength: float) -> tuple[int, Array]:
        """The part, and the coefficients in its basis."""
        parts, bases = list(self.bases), list(self.bases.values())
        if len(bases) == 1 and bases[0].shape[1] == 1:
            return parts[0], np.ones(1)
        best, coefficients = diagonalise.lowest(self.space, self.pairs, bases, strength)
        return parts[best], coefficients

    @lru_cache(maxsize=256)  # noqa: B019
    def compiled(self, mirrored: bool) -> program.Program:
        """`mirrored` is for −L."""
        determinants = self.space.determinants
        if mirrored:  # left unsorted, so that each keeps its sign
            determinants = [
                (tuple(o[::-1] for o in up), tuple(o[::-1] for o in down))
                for up, down in determinants
            ]
        return program.compile_sum(determinants)


@lru_cache(maxsize=256)
def expansion_of(state: State, shells: int) -> Expansion | None:
    """None if it has too many determinants."""
    space = space_of(state, shells)
    return Expansion(state, space) if space else None
