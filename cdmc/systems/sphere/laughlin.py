"""Laughlin's state, Ψ₀* = Π_{i<j} (z_i − z_j)^m · Π n_i^(−Q), with n = 1 + |z|².

A quasihole at the far pole takes one more flux quantum, which is one more factor Π n_i^(−1/2).
In the lowest Landau level the kinetic energy is N, the gradient of ln|Ψ₀| is
v = (n·conj(∂ ln P) − 2Qz)/2R for the polynomial P, and Im ∇L − A is v turned by a right angle.
"""

from typing import NamedTuple

import numpy as np

from cdmc.arrays import Array
from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, LOG, NODE, PHASE, place_of, set_gradient
from cdmc.kernel.terms import Parameters
from cdmc.vector.algebra import Complex, constant, multiply_add, square
from cdmc.vector.lanes import Pack, narrow
from cdmc.vector.maths import arctan2, log_positive
from cdmc.vector.strips import STRIPS, complex_table, real_table, strip_at

_FACTORS_PER_LOG = 16  # one logarithm serves a product of this many, far from underflow


class Product(NamedTuple):
    radius: float
    power: float  # m
    quasiholes: float

    def formula(self, z: Array) -> Array:
        i, j = np.triu_indices(z.shape[-1], 1)
        flux_quanta = self.power * (z.shape[-1] - 1) + self.quasiholes
        vortices = self.power * np.log(z[..., i] - z[..., j]).sum(axis=-1)
        return vortices - flux_quanta / 2 * np.log1p(abs(z) ** 2).sum(axis=-1)


def trial(pack: Pack, particles: int, p: Parameters) -> None:
    z = complex_table(particles)
    sums = complex_table(particles)  # Σ_j 1/conj(z_i − z_j)
    over_n = real_table(particles)
    flux_quanta = p.power * (particles - 1) + p.quasiholes
    pack[NODE] = pack[ENERGY_IMAG] = 0.0
    pack[ENERGY] = particles
    for index in range(STRIPS):
        strip = strip_at(pack, index)
        log = narrow(0.0)
        product = narrow(1.0)
        factors = 0
        for i in range(particles):
            z[i] = own = Complex(*place_of(strip, i))
            over_n[i] = scale = 1.0 / (1.0 + square(own))
            total = constant(own, 0.0)
            for j in range(i):
                apart = own - z[j]
                over_square = 1.0 / square(apart)
                total = multiply_add(over_square, apart, total)
                sums[j] = multiply_add(-over_square, apart, sums[j])
                product *= square(apart) * scale * over_n[j]
                factors += 1
                if factors % _FACTORS_PER_LOG == 0:
                    log += p.power * log_positive(product)
                    product = narrow(1.0)
            sums[i] = total
            if p.quasiholes:
                log += log_positive(scale)
        strip[LOG] = 0.5 * (log + p.power * log_positive(product))
        for i in range(particles):
            v = (p.power * (1.0 + square(z[i])) * sums[i] - flux_quanta * z[i]) * (0.5 / p.radius)
            set_gradient(strip, i, v, (-v.imag, v.real))


def phase(pack: Pack, particles: int, p: Parameters) -> None:
    for i in range(particles):
        for j in range(i):
            x, y = Complex(*place_of(pack, i)) - Complex(*place_of(pack, j))
            pack[PHASE] += p.power * arctan2(y, x)
