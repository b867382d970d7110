"""The states whose centre of mass is at rest.

In a parabolic well that motion separates (Kohn's theorem), so no other state mixes into one of
these. They are few: 145 of the 843 states of six electrons with L = 29 and S = 2.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cdmc.basics.arrays import Array
from cdmc.parts.program import parity
from cdmc.systems.slater.space import Determinant, Space

_STRAY = 1e-7


def is_at_rest(lowering: sparse.csr_array, weights: Array) -> bool:
    """But for the rounding of a diagonalisation's coefficients."""
    return bool(np.sum((lowering @ weights) ** 2) < _STRAY * np.sum(weights**2))


def at_rest(space: Space, lowering: sparse.csr_array, basis: Array) -> Array:
    """Orthonormal combinations of the basis's columns, each with a definite number of quanta."""
    lowered = lowering @ basis
    excess = (space.excess @ basis**2).round()
    blocks = []
    for inside in (excess == own for own in np.unique(excess)):
        quanta, states = np.linalg.eigh(lowered[:, inside].T @ lowered[:, inside])
        still = states[:, quanta < 0.5]
        block = np.zeros((len(excess), still.shape[1]))
        block[inside] = _canonical(still)
        blocks.append(block)
    return np.hstack(blocks)


def lowering_of(determinants: list[Determinant]) -> sparse.csr_array:
    """The centre of mass's two lowering operators, times √N. Their images have different L."""
    rows: dict[Determinant, int] = {}
    entries = [
        (amplitude, rows.setdefault(image, len(rows)), column)
        for column, determinant in enumerate(determinants)
        for image, amplitude in _images(determinant)
    ]
    values, *places = zip((0.0, len(rows), 0), *entries, strict=True)
    return sparse.csr_array((values, places), (len(rows) + 1, len(determinants)))


def _images(determinant: Determinant) -> Iterator[tuple[Determinant, float]]:
    for spin, filling in enumerate(determinant):
        for k, (p, q) in enumerate(filling):
            for orbital, quanta in (((p - 1, q), p), ((p, q - 1), q)):
                if quanta and orbital not in filling:
                    moved = (*filling[:k], orbital, *filling[k + 1 :])
                    own = tuple(sorted(moved))
                    image = (determinant[0], own) if spin else (own, determinant[1])
                    yield image, parity(moved) * math.sqrt(quanta)


def _canonical(states: Array) -> Array:
    """The same span, whichever basis LAPACK chose. A tuning may go on with another processor."""
    fixed = np.random.default_rng(0).normal(size=states.shape)
    turn, upper = np.linalg.qr(states.T @ fixed)
    return np.asarray(states @ turn * np.sign(np.diag(upper)))
