"""The term for closed shells, which need only real arithmetic.

The lowest K shells span the polynomials of degree below K. So up to a constant, each spin's
determinant is that of the monomials x^a·y^b with a + b < K, times the Gaussian.
"""

import math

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
from cdmc.systems.slater.space import Filling
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Lanes, Pack, absolute, fma, narrow, where
from cdmc.vector.linalg import invert
from cdmc.vector.maths import log_positive
from cdmc.vector.strips import STRIPS, Table, from_row, real_table, strip_at

PHASE_ONLY, SPRING, BASE, SHELLS = range(4)  # Ω/2, the energy, and K for each spin


def shells_in(filling: Filling) -> int | None:
    """K, if just the lowest K shells are full."""
    shells = math.isqrt(2 * len(filling))
    full = shells * (shells + 1) == 2 * len(filling) and all(p + q < shells for p, q in filling)
    return shells if full else None


@inlined
def _monomials(x: Lanes, y: Lanes, shells: int, row: Table) -> None:
    """Degree by degree, and within each by the power of y."""
    row[0], at = 1.0, 1
    for degree in range(1, shells):
        for b in range(degree):
            row[at + b] = x * row[at - degree + b]
        row[at + degree], at = y * row[at - 1], at + degree + 1


@inlined
def _gradient(row: Table, column: Table, shells: int, size: int) -> tuple[Lanes, Lanes]:
    """Of ln det: the derivatives of an electron's row, times its column of the inverse."""
    along_x, along_y, at = narrow(0.0), narrow(0.0), 1
    for degree in range(1, shells):
        for b in range(degree):
            lower = row[at - degree + b]
            along_x = fma((degree - b) * lower, column[(at + b) * size], along_x)
            along_y = fma((b + 1) * lower, column[(at + b + 1) * size], along_y)
        at += degree + 1
    return along_x, along_y


def closed_shells(pack: Pack, particles: int, p: Parameters) -> None:
    """Fill the rows for D↑·D↓, or add its phase."""
    most, spring, scale = int(p[SHELLS] * (p[SHELLS] + 1) / 2), p[SPRING], math.sqrt(p[SPRING])
    matrix, row, pivots = real_table(most * most), real_table(most), real_table(most)
    for index in range(STRIPS):
        strip, log, sign, first = strip_at(pack, index), narrow(0.0), narrow(1.0), 0
        for spin in range(2):
            shells = int(p[SHELLS + spin])
            size = shells * (shells + 1) // 2
            for i in range(size):
                x, y = place_of(strip, first + i)
                _monomials(scale * x, scale * y, shells, from_row(matrix, i * size))
            value = invert(matrix, size, pivots)
            log, sign = log + log_positive(absolute(value)), where(value < 0.0, -sign, sign)
            for i in range(0 if p[PHASE_ONLY] else size):
                at, (x, y) = rows_of(first + i), place_of(strip, first + i)
                _monomials(scale * x, scale * y, shells - 1, row)
                along_x, along_y = _gradient(row, from_row(matrix, i), shells, size)
                strip[at + VX] = fma(along_x, scale, -spring * x)
                strip[at + VY] = fma(along_y, scale, -spring * y)
                strip[at + KX] = strip[at + KY] = 0.0
                log = fma(fma(x, x, y * y), -0.5 * spring, log)
            first += size
        if p[PHASE_ONLY]:
            strip[PHASE] += where(sign < 0.0, math.pi, 0.0)
        else:
            strip[LOG], strip[NODE], strip[ENERGY], strip[ENERGY_IMAG] = log, sign, p[BASE], 0.0
