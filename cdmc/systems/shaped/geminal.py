"""Two electrons: the best Φ = Σ C_ab·φ_a(1)·φ_b(2) under a pair factor exp(u), with no sampling.

By parts, the energy of exp(u)·Φ is ∫ exp(2u)·[Σ|(∇ − iA)Φ|² + (V₁ + V₂ + W)·|Φ|²], where
W = V₁₂ − 2∇²u − 2(∇u)² has no pole. So both matrices are convolutions, as the repulsion's is.
A few natural orbitals then hold nearly all of Φ, and the walk needs only those.
"""

from typing import NamedTuple

import numpy as np
import scipy  # it loads each part on first use, which most sweeps never come to

from cdmc.basics.arrays import Array
from cdmc.parts.jet import Jet
from cdmc.parts.radial import Correlation
from cdmc.systems.shaped.mesh import Law
from cdmc.systems.shaped.orbitals import Orbitals, with_fixed_phases
from cdmc.systems.shaped.wells import Potential


class Geminal(NamedTuple):
    coefficients: Array  # of its orbitals, over (term, orbital)
    amplitudes: Array  # C


class PairProblem:
    """C is `sign` times its transpose.

    A Hermitian matrix over the orbitals is held as its real plus its imaginary part, and a real
    one by its lower half. So all the convolutions are of real functions.
    """

    def __init__(self, orbitals: Orbitals, potential: Potential, law: Law, sign: int) -> None:
        self.orbitals = orbitals
        self.law = law
        self.sign = sign
        mesh = orbitals.mesh
        values = mesh.values(orbitals.coefficients)
        weights = np.sum(abs(values) ** 2, axis=0)
        self.near = weights > 1e-9 * weights.max()
        self.is_real = np.isrealobj(values)
        count = len(values)
        self.held = np.nonzero(np.tri(count) if self.is_real else np.ones((count, count)))
        self.densities = self._products(values)
        self.energies = self.densities * mesh.bounded(potential)[self.near]
        self.energies += sum(map(self._products, mesh.slopes(orbitals.coefficients)))

    def lowest(self, u: Correlation) -> tuple[float, Array]:
        """The energy, and C."""
        mesh = self.orbitals.mesh

        def weight(r: Array) -> Array:
            return np.asarray(np.exp(2 * (u(r) - u(mesh.frames[0].length_u))))

        def softened_law(r: Array) -> Array:
            own = u(Jet(r, 1, 0))
            bend = own.curvature + own.slope / r + own.slope**2
            return np.asarray(weight(r) * (self.law(r) - 2 * bend))

        smeared = mesh.potential_of(self.densities, weight, self.near).T
        repelled = mesh.potential_of(self.densities, softened_law, self.near).T
        one_body = self.energies @ smeared
        count = len(self.orbitals.energies)
        pairs = np.triu_indices(count, int(self.sign < 0))
        hamiltonian = self._between(pairs, one_body + one_body.T + self.densities @ repelled)
        overlap = self._between(pairs, self.densities @ smeared)
        energies, states = scipy.linalg.eigh(hamiltonian, overlap, subset_by_index=(0, 0))
        amplitudes = np.zeros((count, count), states.dtype)
        amplitudes[pairs] = states[:, 0]
        return float(energies[0]), amplitudes + self.sign * amplitudes.T

    def geminal(self, u: Correlation, left_out: float) -> Geminal:
        """It keeps the natural orbitals that have more than this share of Φ."""
        amplitudes = self.lowest(u)[1]
        amplitudes /= np.linalg.norm(amplitudes)
        natural, sizes, _ = np.linalg.svd(amplitudes)
        kept = natural[:, sizes**2 > left_out]
        # A natural orbital spans the wells. These combinations of them have one well each.
        kept = kept @ np.linalg.eigh(kept.conj().T * self.orbitals.energies @ kept)[1]
        exact = self.orbitals.coefficients @ kept
        coefficients = with_fixed_phases(exact)
        turns = np.sum(exact.conj() * coefficients, axis=0)
        kept *= turns / abs(turns)
        shares = np.sum(abs(self.orbitals.coefficients @ amplitudes) ** 2, axis=1)
        coefficients[shares < left_out / 100] = 0
        within = kept.conj().T @ amplitudes @ kept.conj()
        within = with_fixed_phases(within.reshape(-1, 1)).reshape(within.shape)
        return Geminal(coefficients, np.triu(within) + self.sign * np.triu(within, 1).T)

    def _products(self, functions: Array) -> Array:
        first, second = (functions[:, self.near][own] for own in self.held)
        products = first.conj() * second
        return np.asarray(products.real + products.imag)

    def _between(self, pairs: tuple[Array, ...], integrals: Array) -> Array:
        """⟨ab|·|cd⟩ ± ⟨ab|·|dc⟩, from the integrals between the products that are held."""
        index = np.zeros([len(self.orbitals.energies)] * 2, int)
        index[self.held[::-1]] = index[self.held] = np.arange(len(integrals))

        def element(ac: tuple[Array, Array], bd: tuple[Array, Array]) -> Array:
            same = integrals[index[ac], index[bd]]
            if self.is_real:
                return np.asarray(same)
            ca, db = index.T[ac], index.T[bd]
            crossed = integrals[index[ac], db] + integrals[ca, index[bd]]
            return np.asarray(0.5 * (crossed + 1j * (same - integrals[ca, db])))

        c, d = pairs
        a, b = c[:, None], d[:, None]
        return element((a, c), (b, d)) + self.sign * element((a, d), (b, c))
