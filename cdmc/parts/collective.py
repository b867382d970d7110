"""Real factors in the long waves of a cell's density."""

from typing import Any, NamedTuple

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.basics.lattice import Lattice
from cdmc.parts.factor import Factor, Free
from cdmc.parts.gathering import Sums
from cdmc.parts.waves import Waves, density, fill_powers, wave_at
from cdmc.surfaces.base import Embedding, Surface
from cdmc.vector.algebra import Complex, conjugate, constant, square
from cdmc.vector.precision import widened
from cdmc.vector.strips import Table, large_table_like
from cdmc.vector.tracing import formula

_COLLECTIVE_WAVES = 15


def collective_factor(lattice: Lattice) -> Factor:
    """The long-ranged part of the pairs' correlation, which the nearest image cannot give."""
    waves = Waves.of(lattice, lattice.lowest_orders(_COLLECTIVE_WAVES))
    ratios = (size := np.hypot(waves.x, waves.y))[0] / size
    shapes = np.ravel([ratios**power / lattice.flux for power in (0, 2, 6)])
    words = "a factor in the density's longest waves"
    return Factor("the collective factor", words, _InWaves(waves, (Free(),) * 3, 3, shapes))


def periodic_factor(lattice: Lattice, orders: Array, amplitudes: Array) -> Factor:
    """For one particle in the potential Σ Re(amplitude·exp(iG·r)), to which it responds."""
    waves = Waves.of(lattice, orders)
    stiffness = 1 + np.hypot(waves.x, waves.y) ** 2
    shapes = np.ravel([amplitudes / abs(amplitudes).max() / stiffness**k for k in (0, 1)])
    exponent = _InWaves(waves, (Free(),) * 2, 2, shapes.real, (shapes.imag,))
    return Factor("the one-particle factor", "a periodic factor for each particle", exponent)


class _InWaves(NamedTuple):
    """J = Σ w_G·|ρ_G|², or Σ Re(w_G·ρ_G) if w is complex. Each coefficient adds a shape to w."""

    waves: Waves
    coefficients: tuple[float, ...]
    terms: int
    shapes: Array
    imaginary: Any = ()

    def formula(self, surface: Surface, z: Array) -> Array:
        shapes = self.shapes + 1j * self.imaginary[0] if self.imaginary else self.shapes
        weights = np.array(self.coefficients) @ shapes.reshape(self.terms, -1)
        rho = self.waves.densities(z)
        return np.real((rho if self.imaginary else abs(rho) ** 2) @ weights)

    def gather(self, geometry: Embedding, particles: int, points: Table, forces: Table) -> Sums:
        waves = self.waves
        powers = large_table_like(points[0], particles * waves.width)
        fill_powers(geometry, waves, particles, points, powers)
        log = laplacian = constant(points[0], 0.0)[0]
        for k in range(waves.count):
            weight = imaginary = 0.0
            for term in range(self.terms):
                weight += self.coefficients[term] * self.shapes[term * waves.count + k]
                imaginary += self.coefficients[term] * _entry(
                    self.imaginary, term * waves.count + k
                )
            rho = density(waves, powers, k, 0, particles)
            value, bend, factor = _of_a_wave(
                self.imaginary, weight, imaginary, rho, 1.0 * particles
            )
            log += value
            laplacian -= (waves.x[k] * waves.x[k] + waves.y[k] * waves.y[k]) * bend
            for i in range(particles):
                push = (factor * wave_at(waves, powers, k, i)).imag
                forces[i] -= Complex(waves.x[k] * push, waves.y[k] * push)
        return widened(log), widened(laplacian)


@formula
def _entry(imaginary: Any, k: Any) -> Any:
    return imaginary[0][k] if imaginary else 0.0


@formula
def _of_a_wave(is_linear: Any, real: Any, imag: Any, rho: Complex, particles: Any) -> Any:
    """J, −∇²J/G², and the f for which a particle's gradient is −G·Im(f·exp(iG·r))."""
    if is_linear:
        value = real * rho.real - imag * rho.imag
        return value, value, Complex(real, imag)
    return real * square(rho), 2.0 * real * (square(rho) - particles), conjugate(rho) * (2.0 * real)
