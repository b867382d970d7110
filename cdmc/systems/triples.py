"""The three-body factor in the plane, J = c·Σ_i |G_i|², with G_i = Σ_j ξ·d_ij, ξ = 1/(b² + r²).

With A = ξ·1 − 2ξ²·d dᵀ for each pair, and B_i = Σ_j A_ij:

    ∇_i J = 2c·Σ_j A_ij (G_i − G_j)
    Σ ∇²J = 2c·[ Σ_i |B_i|² + Σ_pairs 2|A|² − 16b²ξ³·d·(G_i − G_j) ]

It takes most of the variance from a droplet in a strong field, and next to none from closed shells.
"""

import math

import numpy as np

from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, LOG, place_of
from cdmc.kernel.terms import Parameters
from cdmc.systems.base import Factor
from cdmc.systems.jastrow import push
from cdmc.vector.lanes import Pack, fma, narrow
from cdmc.vector.strips import (
    STRIPS,
    Complex,
    complex_table,
    constant,
    multiply_add,
    real_table,
    square,
    strip_at,
)

FIELD, SCALE, STRENGTH = range(3)  # lengths are in units of 1/√Ω, where c is of order 1
_B2 = 3.0


def three_body(rate: float, field: float) -> Factor:
    values = np.array([field, math.sqrt(rate), 0.0])
    return Factor(_triple_sum, values, np.array([STRENGTH]), np.ones(1, bool))


def _triple_sum(pack: Pack, particles: int, p: Parameters) -> None:
    places, sums, forces = (
        complex_table(particles),
        complex_table(particles),
        complex_table(particles),
    )
    # B is its half trace Σ b²ξ², times 1, less a traceless part that Σ (ξd)² holds.
    traces, shears = real_table(particles), complex_table(particles)
    xis, c, scale = real_table(particles * (particles - 1) // 2), p[STRENGTH], p[SCALE]
    for index in range(STRIPS):
        strip, pair = strip_at(pack, index), 0
        for i in range(particles):
            places[i] = own = Complex(*place_of(strip, i)) * scale
            total = shear = constant(own, 0.0)
            trace = narrow(0.0)
            for j in range(i):
                d = own - places[j]
                xis[pair] = xi = 1.0 / (_B2 + square(d))
                g, pair = xi * d, pair + 1
                total, sums[j] = total + g, sums[j] - g
                shear, shears[j] = shear + g * g, shears[j] + g * g
                trace, traces[j] = fma(xi, xi, trace), fma(xi, xi, traces[j])
            sums[i], shears[i], traces[i] = total, shear, trace

        log, laplacian, pair = narrow(0.0), narrow(0.0), 0
        for i in range(particles):
            log, force = log + square(sums[i]), constant(sums[i], 0.0)
            laplacian += 2.0 * (_B2 * _B2 * traces[i] * traces[i] + square(shears[i]))
            for j in range(i):
                d, g, xi, pair = places[i] - places[j], sums[i] - sums[j], xis[pair], pair + 1
                along, t = xi * fma(d.real, g.real, d.imag * g.imag), _B2 * xi
                laplacian = fma(
                    xi, fma(xi, fma(fma(t, 8.0, -8.0), t, 4.0), -16.0 * t * along), laplacian
                )
                push_on_i = xi * multiply_add(-2.0 * along, d, g)
                force, forces[j] = force + push_on_i, forces[j] - push_on_i
            forces[i] = force

        energy, energy_imag = 2 * c * scale * scale * laplacian, narrow(0.0)
        for i in range(particles):
            force = forces[i] * (2 * c * scale)
            real, imag = push(strip, i, force.real, force.imag, p[FIELD])
            energy, energy_imag = energy + real, energy_imag + imag
        strip[LOG] += c * log
        strip[ENERGY] -= energy
        strip[ENERGY_IMAG] -= energy_imag
