"""A sum of determinants, written as the numbers that the kernel's term follows.

Small determinants are expanded by minors, which many of them share, one electron after another.
Where that would take longer, each is inverted on its own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cdmc.systems.slater.space import Determinant, Filling, Orbital

# The head. Each spin has the five from ELECTRONS on, SPIN_SIZE apart.
(
    MODE,
    PART,
    SCALE,
    RATE,
    BASE,
    FADE,
    ORBITALS,
    TERMS,
    TERMS_AT,
    ELECTRONS,
    BY_MINORS,
    NODES,
    FINALS,
    LIST_AT,
) = range(14)
SPIN_SIZE = 5
HEAD = ELECTRONS + 2 * SPIN_SIZE
TRIAL, PHASE_ONLY, EACH_TERM = range(3)  # the modes
WHOLE, REAL, IMAGINARY = range(3)  # the part of the sum that is not zero by symmetry
# Each orbital: where (p − 1, q), (p, q − 1) and (p − 1, q − 1) are, √p and √q.
LESS_P, LESS_Q, LESS_BOTH, ROOT_P, ROOT_Q, PER_ORBITAL = range(6)
# Each term: its two determinants' nodes, its coefficient, and its quanta above the fewest.
UP, DOWN, COEFFICIENT, EXCESS, PER_TERM = range(5)


class Program(NamedTuple):
    numbers: list[float]
    cost: int  # in complex multiplications


class _Spin(NamedTuple):
    by_minors: bool
    nodes: dict[Filling, int]
    numbers: list[int]
    cost: int


def _one_spin(fillings: list[Filling], index: dict[Orbital, int]) -> _Spin:
    size = len(fillings[0])
    inverting = len(fillings) * (size**3 + 4 * size * size + 10 * size)
    levels, expanding = [fillings], 0
    while levels[-1][0] and expanding <= inverting:
        expanding += 4 * len(levels[-1]) * len(levels[-1][0])
        levels.append(sorted({(*f[:k], *f[k + 1 :]) for f in levels[-1] for k in range(len(f))}))
    if expanding > inverting:
        nodes = {filling: k for k, filling in enumerate(fillings)}
        return _Spin(False, nodes, [index[o] for filling in fillings for o in filling], inverting)

    # For each electron: how many minors end with it, and then each one's (smaller minor, orbital).
    nodes = {filling: k for k, filling in enumerate(f for level in levels[::-1] for f in level)}
    numbers = []
    for level in levels[-2::-1]:
        numbers.append(len(level))
        for f in level:
            for k in reversed(range(len(f))):
                numbers += [nodes[(*f[:k], *f[k + 1 :])], index[f[k]]]
    return _Spin(True, nodes, numbers, expanding)


def compile_sum(determinants: Sequence[Determinant], excess: Sequence[int]) -> Program:
    """With zeros for the coefficients, and for the head up to ORBITALS."""
    used = {
        orbital for determinant in determinants for filling in determinant for orbital in filling
    }
    orbitals = sorted({(a, b) for p, q in used for a in range(p + 1) for b in range(q + 1)})
    index = {orbital: k for k, orbital in enumerate(orbitals)}
    numbers = [0.0] * HEAD
    numbers[ORBITALS], numbers[TERMS] = len(orbitals), len(determinants)
    for p, q in orbitals:
        numbers += [index.get(lower, 0) for lower in ((p - 1, q), (p, q - 1), (p - 1, q - 1))]
        numbers += [math.sqrt(p), math.sqrt(q)]

    fillings = [sorted({determinant[spin] for determinant in determinants}) for spin in (0, 1)]
    spins = [_one_spin(own, index) for own in fillings]
    for k, (own, spin) in enumerate(zip(fillings, spins, strict=True)):
        at = ELECTRONS + k * SPIN_SIZE
        numbers[at : at + SPIN_SIZE] = (
            len(own[0]),
            spin.by_minors,
            len(spin.nodes),
            len(own),
            len(numbers),
        )
        numbers += spin.numbers
    numbers[TERMS_AT] = len(numbers)
    for (up, down), quanta in zip(determinants, excess, strict=True):
        numbers += [spins[0].nodes[up], spins[1].nodes[down], 0, quanta]
    electrons = sum(map(len, determinants[0]))
    return Program(
        numbers, sum(s.cost for s in spins) + 4 * len(determinants) + 4 * electrons * len(orbitals)
    )
