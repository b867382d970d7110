"""A sum of determinants, written as the numbers that the kernel's term follows.

The electrons form two groups, and each term is a product of one determinant from each. The groups
are the two spins; or, if all spins are up and it saves work, two halves, by Laplace's expansion.
Small determinants are expanded by minors, which many of them share, one electron after another.
Where that would take longer, each is inverted on its own.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cdmc.arrays import Array
from cdmc.systems.slater.space import Determinant, Filling, Orbital

MODE, PART, SCALE, RATE, BASE, FADE, ORBITALS, TERMS, TERMS_AT, FIRST_GROUP = range(10)
# Each group. Its determinants are its last FINALS nodes, and their quanta are at QUANTA_AT.
ELECTRONS, BY_MINORS, NODES, FINALS, QUANTA_AT, LIST_AT, PER_GROUP = range(7)
HEAD = FIRST_GROUP + 2 * PER_GROUP
TRIAL, PHASE_ONLY, EACH_TERM = range(3)  # the modes
WHOLE, REAL, IMAGINARY = range(3)  # the part of the sum that is not zero by symmetry
# Each orbital: where (p − 1, q), (p, q − 1) and (p − 1, q − 1) are, √p and √q.
LESS_P, LESS_Q, LESS_BOTH, ROOT_P, ROOT_Q, PER_ORBITAL = range(6)
# Each term: its two nodes, its coefficient, the determinant that it is part of, and its sign there.
FIRST, SECOND, COEFFICIENT, OWNER, SIGN, PER_TERM = range(6)
_MOST_TO_HALVE = 8  # electrons


class Program(NamedTuple):
    numbers: Array
    cost: int  # in complex multiplications

    def with_values(self, head: Sequence[float], coefficients: Array) -> Array:
        """`head` goes up to ORBITALS, and there is a coefficient for each determinant."""
        numbers = self.numbers.copy()
        numbers[:ORBITALS], terms = head, numbers[int(numbers[TERMS_AT]) :].reshape(-1, PER_TERM)
        terms[:, COEFFICIENT] = terms[:, SIGN] * coefficients[terms[:, OWNER].astype(int)]
        return numbers


class _Term(NamedTuple):
    factors: Determinant
    owner: int
    sign: int


class _Group(NamedTuple):
    by_minors: bool
    nodes: dict[Filling, int]
    numbers: list[int]
    cost: int


def _one_group(fillings: list[Filling], index: dict[Orbital, int]) -> _Group:
    size = len(fillings[0])
    inverting = len(fillings) * (size**3 + 4 * size * size + 10 * size)
    levels, expanding = [fillings], 0
    while levels[-1][0] and expanding <= inverting:
        expanding += 4 * len(levels[-1]) * len(levels[-1][0])
        levels.append(sorted({(*f[:k], *f[k + 1 :]) for f in levels[-1] for k in range(len(f))}))
    if expanding > inverting:
        nodes = {filling: k for k, filling in enumerate(fillings)}
        return _Group(False, nodes, [index[o] for filling in fillings for o in filling], inverting)

    # For each electron: how many minors end with it, and then each one's (smaller minor, orbital).
    nodes = {filling: k for k, filling in enumerate(f for level in levels[::-1] for f in level)}
    numbers = []
    for level in levels[-2::-1]:
        numbers.append(len(level))
        for f in level:
            for k in reversed(range(len(f))):
                numbers += [nodes[(*f[:k], *f[k + 1 :])], index[f[k]]]
    return _Group(True, nodes, numbers, expanding)


def _halved(owner: int, filling: Filling) -> list[_Term]:
    size, terms = len(filling), []
    for chosen in itertools.combinations(range(size), size // 2):
        factors = (
            tuple(filling[k] for k in chosen),
            tuple(filling[k] for k in range(size) if k not in chosen),
        )
        terms.append(_Term(factors, owner, (-1) ** (sum(chosen) - sum(range(size // 2)))))
    return terms


def compile_sum(determinants: Sequence[Determinant]) -> Program:
    ways = [[_Term(determinant, owner, 1) for owner, determinant in enumerate(determinants)]]
    if not determinants[0][1] and len(determinants[0][0]) <= _MOST_TO_HALVE:
        ways.append(
            [term for owner, (up, _) in enumerate(determinants) for term in _halved(owner, up)]
        )
    return min(map(_compile, ways), key=lambda program: program.cost)


def _compile(terms: list[_Term]) -> Program:
    used = {orbital for term in terms for filling in term.factors for orbital in filling}
    orbitals = sorted({(a, b) for p, q in used for a in range(p + 1) for b in range(q + 1)})
    index = {orbital: k for k, orbital in enumerate(orbitals)}
    numbers = [0.0] * HEAD
    numbers[ORBITALS], numbers[TERMS] = len(orbitals), len(terms)
    for p, q in orbitals:
        numbers += [index.get(lower, 0) for lower in ((p - 1, q), (p, q - 1), (p - 1, q - 1))]
        numbers += [math.sqrt(p), math.sqrt(q)]

    groups = []
    for k in (0, 1):
        fillings = sorted({term.factors[k] for term in terms})
        groups.append(group := _one_group(fillings, index))
        sizes = len(fillings[0]), group.by_minors, len(group.nodes), len(fillings)
        at = FIRST_GROUP + k * PER_GROUP
        numbers[at : at + PER_GROUP] = *sizes, len(numbers), len(numbers) + len(fillings)
        numbers += [sum(map(sum, filling)) for filling in fillings] + group.numbers
    numbers[TERMS_AT] = len(numbers)
    for (first, second), owner, sign in terms:
        numbers += [groups[0].nodes[first], groups[1].nodes[second], 0, owner, sign]
    entries = sum(map(len, terms[0].factors)) * len(orbitals)
    return Program(np.array(numbers), sum(g.cost for g in groups) + 2 * len(terms) + 4 * entries)
