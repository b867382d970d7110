"""The linear method (Toulouse and Umrigar, 2007): the lowest state in the span of Ψ and ∂Ψ.

Ψ may be complex while its parameters are real, so both matrices are real parts.
"""

from typing import NamedTuple

import numpy as np

from cdmc.basics.arrays import Array

_LEAST_OVERLAP = 0.6  # squared, of the new function with the old
_RIDGE = 3e-5  # on the bounded coefficients, in units of variance/Ω


class Sample(NamedTuple):
    """Over walkers drawn from |Ψ|², with a row for each direction in the parameters."""

    energy: Array  # E_L
    log_slopes: Array  # ∂ ln Ψ
    energy_slopes: Array  # ∂E_L


class Moments(NamedTuple):
    """Sums over a sample, in the basis Ψ, ∂Ψ − origin·Ψ and with E counted from `origin[0]`."""

    origin: Array  # the first batch's means, which keep the sums from cancelling
    real: Array  # the real parts of S and of H
    rows: Array  # their first rows, complex
    columns: Array  # and their first columns
    square: Array  # Σ (Re E)²

    @classmethod
    def of(cls, sample: Sample, before: "Moments | None") -> "Moments":
        means = np.append(sample.energy.real.mean(), sample.log_slopes.mean(axis=1))
        origin = means if before is None else before.origin
        energy = sample.energy - origin[0].real
        basis = np.ones((len(origin), len(energy)), complex)
        basis[1:] = sample.log_slopes - origin[1:, None]
        applied = basis * energy
        applied[1:] += sample.energy_slopes
        parts = basis.view(float)
        kets = np.array([basis, applied])
        sums = (
            np.array([parts @ parts.T, parts @ applied.view(float).T]),
            kets.sum(axis=-1),
            kets[:, 0] @ basis.conj().T,
            np.sum(energy.real**2),
        )
        return cls(origin, *(map(np.add, sums, before[1:]) if before else sums))

    @property
    def size(self) -> float:
        return float(self.real[0, 0, 0])

    @property
    def energy(self) -> float:
        return float(self.origin[0].real + self.real[1, 0, 0] / self.size)

    @property
    def variance(self) -> float:
        return max(float(self.square / self.size - (self.energy - self.origin[0].real) ** 2), 0.0)

    def matrices(self) -> tuple[Array, Array]:
        """S and H − E·S, with each derivative made orthogonal to Ψ."""
        mean = np.append(0, self.rows[0, 1:] / self.size)
        overlap, hamiltonian = (
            (real - (np.outer(mean.conj(), row - row[0] * mean) + np.outer(column, mean)).real)
            / self.size
            for real, row, column in zip(self.real, self.rows, self.columns, strict=True)
        )
        return overlap, hamiltonian - hamiltonian[0, 0] * overlap


class Step(NamedTuple):
    change: Array  # of the parameters
    gain: float  # in energy, as the sample foresees it


def step(
    moments: Moments, vector: Array, bounded: Array, own: Array, rate: float, caution: float
) -> Step:
    """`caution` is the least diagonal shift, in units of Ω.

    `bounded` marks the factors' bounded coefficients, and `own` those of the determinants.
    """
    overlap, hamiltonian = moments.matrices()
    # Nearly dependent functions could take huge coefficients that cancel only where walkers are.
    ridge = _RIDGE * moments.variance / rate * bounded
    hamiltonian[1:, 1:] += np.diag(ridge)
    hamiltonian[0, 1:] += ridge * vector
    hamiltonian[1:, 0] += ridge * vector
    # The shift below hardly damps a mix of determinants that is small wherever the walkers are.
    hamiltonian[1:, 1:] += np.diag(rate * caution * own)

    # An orthonormal basis of what the sample can tell apart.
    spread = np.sqrt(np.maximum(np.diag(overlap)[1:], 0))
    scale = np.divide(1, spread, out=np.zeros(len(spread)), where=spread > 1e-9)
    sizes, directions = np.linalg.eigh(overlap[1:, 1:] * scale * scale[:, None])
    kept = sizes > 1e-10
    basis = np.zeros((len(overlap), 1 + kept.sum()))
    basis[0, 0] = 1
    basis[1:, 1:] = scale[:, None] * directions[:, kept] / np.sqrt(sizes[kept])
    reduced = basis.T @ hamiltonian @ basis
    derivatives = np.diag(np.arange(basis.shape[1]) > 0)

    for shift in rate * caution * 3.0 ** np.arange(20):
        energies, states = np.linalg.eig(reduced + shift * derivatives)
        best = np.abs(states[0]).argmax()
        if np.abs(states[0, best]) ** 2 > _LEAST_OVERLAP and energies[best].real < 1e-3 * rate:
            change = (states[:, best] / states[0, best]).real
            return Step(basis[1:] @ change / np.sqrt(np.sum(change**2)), -energies[best].real)
    return Step(np.zeros(len(vector)), 0.0)
