"""One factor z^|m| of a trial function, with z = αx ± iβy, and its nodeless stand-in.

The local energy is arranged so that whatever depends on position is multiplied by α − β or by
1 − γ². An exact trial function then gives its energy to the last bit.
"""

import math

from cdmc.kernel.jit import inlined
from cdmc.kernel.lanes import Lanes, fma
from cdmc.kernel.terms import Parameters

# The parameters: |m|, α, ±β with the sign of m, γΩ/2, the constant in E_L, (1 − γ²)Ω²/4,
# field·m·(α − β), and the guide's ε. A system's own follow from OWN on.
POWER, ALPHA, BETA, SPRING, CONSTANT, CURVATURE, TWIST, EPSILON, OWN = range(9)


@inlined
def inverse(x: Lanes, y: Lanes, p: Parameters) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """|z|², 1/|z|², and the real and imaginary parts of 1/z."""
    real, imag = p[ALPHA] * x, p[BETA] * y
    square = fma(real, real, imag * imag)
    reciprocal = 1.0 / square
    return square, reciprocal, real * reciprocal, -imag * reciprocal


@inlined
def field_energy(x: Lanes, y: Lanes, reciprocal: Lanes, p: Parameters) -> tuple[Lanes, Lanes]:
    """2iA·∇ln z^|m| less its undeformed value, −field·m."""
    alpha, beta, twist = p[ALPHA], p[BETA], p[TWIST]
    real = fma(twist * alpha, x * x, -twist * abs(beta) * (y * y))
    imag = -twist * (math.copysign(alpha, beta) + beta) * (x * y)
    return real * reciprocal, imag * reciprocal


@inlined
def softened(x: Lanes, y: Lanes, p: Parameters) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """q = |z|² + ε, and the gradient and Laplacian of ln q^(|m|/2)."""
    a2, b2 = p[ALPHA] * p[ALPHA], p[BETA] * p[BETA]
    q = a2 * x * x + b2 * y * y + p[EPSILON]
    reciprocal = 1.0 / q
    gx, gy = a2 * x * reciprocal, b2 * y * reciprocal
    laplacian = (a2 + b2) * reciprocal - 2.0 * (gx * gx + gy * gy)
    return q, p[POWER] * gx, p[POWER] * gy, p[POWER] * laplacian
