"""Laughlin's state, Ψ₀* = Π_{i<j} (z_i − z_j)^m · Π n_i^(−Q), with n = 1 + |z|².

A quasihole at the far pole takes one more flux quantum, which is one more factor Π n_i^(−1/2).
In the lowest Landau level the kinetic energy is N, the gradient of ln|Ψ₀| is
v = (n·conj(∂ ln P) − 2Qz)/2R for the polynomial P, and Im ∇L − A is v turned by a right angle.
"""

from cdmc.kernel.layout import (
    ENERGY,
    ENERGY_IMAG,
    KX,
    KY,
    LOG,
    NODE,
    PHASE,
    VX,
    VY,
    place_of,
    rows_of,
)
from cdmc.kernel.terms import Parameters
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Pack, narrow
from cdmc.vector.maths import arctan2, log_positive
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

RADIUS, POWER, QUASIHOLES = range(3)
_FACTORS_PER_LOG = 16  # one logarithm serves a product of this many, far from underflow


@inlined
def set_gradient(strip: Pack, particle: int, v: Complex) -> None:
    at = rows_of(particle)
    strip[at + VX], strip[at + VY], strip[at + KX], strip[at + KY] = v.real, v.imag, -v.imag, v.real


def trial(pack: Pack, particles: int, p: Parameters) -> None:
    z, sums, over_n = complex_table(particles), complex_table(particles), real_table(particles)
    m, flux_quanta = p[POWER], p[POWER] * (particles - 1) + p[QUASIHOLES]
    pack[NODE], pack[ENERGY], pack[ENERGY_IMAG] = 0.0, particles, 0.0
    for index in range(STRIPS):
        strip, log, product, factors = strip_at(pack, index), narrow(0.0), narrow(1.0), 0
        for i in range(particles):
            z[i] = own = Complex(*place_of(strip, i))
            over_n[i] = scale = 1.0 / (1.0 + square(own))
            total = constant(own, 0.0)  # Σ_j 1/conj(z_i − z_j)
            for j in range(i):
                apart = own - z[j]
                over_square = 1.0 / square(apart)
                total = multiply_add(over_square, apart, total)
                sums[j] = multiply_add(-over_square, apart, sums[j])
                product, factors = product * (square(apart) * scale * over_n[j]), factors + 1
                if factors == _FACTORS_PER_LOG:
                    log, product, factors = log + m * log_positive(product), narrow(1.0), 0
            sums[i] = total
            if p[QUASIHOLES]:
                log += log_positive(scale)
        strip[LOG] = 0.5 * (log + m * log_positive(product))
        for i in range(particles):
            v = m * (1.0 + square(z[i])) * sums[i] - flux_quanta * z[i]
            set_gradient(strip, i, v * (0.5 / p[RADIUS]))


def phase(pack: Pack, particles: int, p: Parameters) -> None:
    for i in range(particles):
        for j in range(i):
            one, other = place_of(pack, i), place_of(pack, j)
            pack[PHASE] += p[POWER] * arctan2(one[1] - other[1], one[0] - other[0])
