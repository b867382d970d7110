"""Which states (L, S) could be the lowest? A diagonalisation with no further shells says.

Energies are in the oscillator's quantum Ω.
"""

import itertools
from collections.abc import Sequence
from functools import lru_cache

from cdmc.arrays import Array
from cdmc.facts import Search
from cdmc.systems.slater.diagonalise import Pairs, lowest, pair_energies
from cdmc.systems.slater.space import State, space_of, spin_states

_TYPICAL_STRENGTH = 1.5
_EDGE = 0.75  # of the margin


def spins_of(particles: int) -> list[float]:
    return [particles / 2 - downs for downs in range(particles // 2, -1, -1)]


@lru_cache(maxsize=4096)
def _structure(state: State) -> tuple[int, Array, Array] | None:
    """The quanta, and the pairs in each relative state. Those hardly depend on the repulsion."""
    if (space := space_of(state, 0)) is None:
        return None
    pairs, basis = Pairs.of(space.determinants), spin_states(space.determinants)
    coefficients = basis @ lowest(space, pairs, [basis], _TYPICAL_STRENGTH)[1]
    return space.fewest, pairs.relative, pairs.occupations(coefficients)


def estimate(particles: int, momentum: int, spin: float, strength: float) -> float | None:
    """ε. None if the state has too many determinants."""
    ups = round(particles / 2 + spin)
    if (found := _structure(State(ups, particles - ups, abs(momentum)))) is None:
        return None
    quanta, relative, occupations = found
    return particles + quanta + float(occupations @ pair_energies(relative, strength))


def margin(particles: int, strength: float) -> float:
    """How far the estimate may misjudge the difference of two low states."""
    return 1e-9 + 0.06 * particles * strength**2 / (2 + strength)


def candidates(
    particles: int,
    strength: float,
    field: float,
    zeeman: float,
    momentum: Sequence[int] | None = None,
    spin: Sequence[float] | None = None,
) -> dict[tuple[float, ...], Search]:
    """Those within the margin of the lowest, and at least two. `zeeman` is for a unit of spin."""
    energies: dict[tuple[int, float], float] = {}
    too_large: set[tuple[int, float]] = set()
    window, sense = margin(particles, strength), -1 if field < 0 else 1
    for own in reversed([s for s in spins_of(particles) if spin is None or s in spin]):
        lowest_at, least = 0, float("inf")
        for turn in momentum or itertools.count(0, sense):
            # Favoured values of L come at most N apart.
            if momentum is None and abs(turn) > lowest_at + particles:
                break
            if (energy := estimate(particles, turn, own, strength)) is None:
                too_large.add((turn, own))
                continue
            energies[turn, own] = energy = round(energy - field * turn - zeeman * own, 7)
            if energy < least or energy < min(energies.values()) + window:
                lowest_at, least = abs(turn), min(least, energy)

    ranked = sorted(energies, key=energies.__getitem__)
    kept = [s for k, s in enumerate(ranked) if k < 2 or energies[s] <= energies[ranked[0]] + window]
    reach = max((abs(turn) for turn, _ in energies), default=0)
    # A rival would lie near the winner, or beyond a candidate whose neighbours could not be tried.
    cut_short = any(
        own == s and abs(turn - other) <= particles for turn, own in kept for other, s in too_large
    )
    return {
        state: Search(
            len(energies),
            reach,
            len(kept),
            cut_short or energies[state] > energies[ranked[0]] + _EDGE * window,
        )
        for state in kept
    }
