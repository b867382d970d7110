"""A first guess at a state and its energy, from a diagonalisation in its few determinants.

Energies are in the oscillator's quantum Ω, and so is the repulsion, such as λ/r. So few
determinants cannot let two electrons avoid each other. Each pair's energy in a state (p, q) of its
relative motion is therefore taken from the exact solution for two.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from cdmc.basics.arrays import Array
from cdmc.parts.potentials import Repulsion
from cdmc.systems.slater.space import Determinant, Orbital, Space

_RADIAL_STATES = 40
_MOST_DOUBT = 0.07  # of the gap between two states, in units of λ
_MIXING = 0.3  # of the bare coupling between shells; the Jastrow factor does the rest


def response_of(particles: int) -> float:
    """How much more a pair gives way among others than alone. It is fitted to exact energies."""
    return 1 + 0.1 * min(particles, 7)


@lru_cache(maxsize=1024)
def _between_shells(momentum: int, repulsion: Repulsion) -> Array:
    """The repulsion between the relative states of this |p − q|, with n = min(p, q)."""
    x, weights = special.roots_genlaguerre(_RADIAL_STATES, momentum - 0.5)
    n = np.arange(_RADIAL_STATES)[:, None]
    norm = np.exp((special.gammaln(n + 1) - special.gammaln(n + momentum + 1)) / 2)
    states = (-1.0) ** n * norm * special.eval_genlaguerre(n, momentum, x)
    return states * (weights * np.sqrt(x) * repulsion(np.sqrt(2 * x))) @ states.T


@lru_cache(maxsize=4096)
def _pair_energies(momentum: int, repulsion: Repulsion, response: float) -> Array:
    if momentum > 100:  # so far apart that they are classical
        return np.full(_RADIAL_STATES, repulsion(math.sqrt(2 * momentum)))
    free = 2.0 * np.arange(_RADIAL_STATES)
    return (
        np.linalg.eigvalsh(np.diag(free) + response * _between_shells(momentum, repulsion)) - free
    ) / response


def pair_energies(relative: Array, repulsion: Repulsion, response: float) -> Array:
    """For rows (p, q)."""
    return np.array(
        [_pair_energies(abs(p - q), repulsion, response)[min(p, q)] for p, q in relative.tolist()]
    )


@lru_cache(maxsize=2**14)
def _brackets(one: int, other: int) -> Array:
    """The amplitudes for 0, 1, 2, ... of a pair's quanta in a mode to be in its relative motion."""
    total = one + other
    sums = [1, one - other]  # Krawtchouk's polynomials, in whole numbers of any size
    for k in range(1, total):
        sums.append(((one - other) * sums[k] - (total - k + 1) * sums[k - 1]) // (k + 1))
    quanta = np.arange(total + 1)
    ways = special.gammaln(quanta + 1) + special.gammaln(total - quanta + 1)
    logs = [math.log(abs(s)) if s else -math.inf for s in sums[: total + 1]]
    signs = [-1 if s < 0 else 1 for s in sums[: total + 1]]
    return np.asarray(signs * np.exp(logs + (ways - ways[one] - total * math.log(2)) / 2))


@lru_cache(maxsize=2**14)
def _relative(a: Orbital, b: Orbital, like: bool) -> Array:
    """Rows: the centre of mass's two numbers, the relative motion's p and q, and the amplitude."""
    amplitude = np.outer(_brackets(a[0], b[0]), _brackets(a[1], b[1]))
    p, q = np.indices(amplitude.shape)
    if like:
        amplitude *= math.sqrt(2) * ((p + q) % 2)
    return np.stack([a[0] + b[0] - p, a[1] + b[1] - q, p, q, amplitude])[:, amplitude != 0]


class Pairs(NamedTuple):
    """Each determinant as a sum over: one pair's relative state, and all else."""

    amplitudes: sparse.csr_array  # rows in the order of all else, then of the relative state
    others: Array  # a number for all else, for each row
    relative: Array  # the distinct (p, q)
    kind: Array  # which of those each row has

    @classmethod
    def of(cls, determinants: list[Determinant]) -> "Pairs":
        rests: dict[tuple[object, ...], int] = {}
        blocks = []
        labels = []
        for column, (up, down) in enumerate(determinants):
            electrons = [*((0, o) for o in up), *((1, o) for o in down)]
            for i, j in itertools.combinations(range(len(electrons)), 2):
                rest = rests.setdefault(
                    (*electrons[:i], *electrons[i + 1 : j], *electrons[j + 1 :]), len(rests)
                )
                blocks.append(
                    _relative(electrons[i][1], electrons[j][1], electrons[i][0] == electrons[j][0])
                )
                labels.append((column, rest, (-1) ** (i + j)))
        columns, others, signs = np.repeat(labels, [block.shape[1] for block in blocks], axis=0).T
        *numbers, values = np.hstack(blocks)
        size = int(np.max(numbers)) + 1
        keys = np.ravel_multi_index((others, *np.array(numbers, int)), (len(rests), *[size] * 4))
        keys, rows = np.unique(keys, return_inverse=True)
        relative, kind = np.unique(keys % size**2, return_inverse=True)
        amplitudes = sparse.csr_array((signs * values, (rows, columns)))
        return cls(amplitudes, keys // size**2, np.transpose(np.divmod(relative, size)), kind)

    def matrix(self, repulsion: Repulsion, response: float) -> Array:
        operator = sparse.diags_array(pair_energies(self.relative, repulsion, response)[self.kind])
        p, q = self.relative[self.kind].T
        # Neighbouring rows with all else the same are in neighbouring shells.
        linked = np.flatnonzero((np.diff(self.others) == 0) & (np.diff(p - q) == 0))
        n = np.minimum(p, q)
        links = [_between_shells(abs(p[k] - q[k]), repulsion)[n[k], n[k + 1]] for k in linked]
        mixing = sparse.csr_array((_MIXING * np.array(links), (linked, linked + 1)), operator.shape)
        return (self.amplitudes.T @ (operator + mixing + mixing.T) @ self.amplitudes).toarray()

    def occupations(self, coefficients: Array) -> Array:
        """How many pairs are in each relative state."""
        return np.bincount(self.kind, (self.amplitudes @ coefficients) ** 2)


class Spectrum(NamedTuple):
    basis: int  # that has the lowest state
    coefficients: Array  # of that state, rounded so that LAPACK's last bits do not reach the walk
    rivals: Array  # rows over the determinants: the states that could be the lowest, that one too


def spectrum_of(space: Space, pairs: Pairs, bases: list[Array], repulsion: Repulsion) -> Spectrum:
    response = response_of(sum(map(len, space.determinants[0])))
    hamiltonian = np.diag(space.excess) + pairs.matrix(repulsion, response)
    solutions = [np.linalg.eigh(basis.T @ hamiltonian @ basis) for basis in bases]
    best = int(np.argmin([energies[0].round(9) for energies, _ in solutions]))
    energies, states = solutions[best]
    vector = states[:, 0].round(6)
    vector = vector * np.sign(vector[np.abs(vector).argmax()]) + 0.0

    # What is uncertain is the energy that the pairs gain by giving way.
    rigid, giving = (pair_energies(pairs.relative, repulsion, own) for own in (1e-3, response))
    gain = pairs.occupations(bases[best] @ vector) @ (rigid - giving)
    doubt = min(abs(gain), _MOST_DOUBT * 2 * abs(repulsion.strength))
    is_close = (energies - energies[0]).round(9) <= round(doubt, 9)
    return Spectrum(best, vector, (bases[best] @ states[:, is_close]).T)
