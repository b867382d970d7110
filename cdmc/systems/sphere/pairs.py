"""Functions of the chords r between electrons: the repulsion, the Jastrow factor and the guide.

On a sphere of radius R, |∇r|² = 1 − r²/4R² and ∇²r = (1 − 3r²/4R²)/r. The gradient of a sum over
pairs is gathered in three dimensions, and projected once for each electron.
"""

import numpy as np

from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, KX, KY, LOG, VX, VY, place_of, rows_of
from cdmc.kernel.terms import Parameters
from cdmc.systems.base import Factor
from cdmc.systems.jastrow import POWERS
from cdmc.systems.pair_function import (
    CUSP,
    POWER,
    REPULSION,
    SERIES,
    pair_function,
    pair_parameters,
)
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Lanes, Pack, fma, narrow, sqrt
from cdmc.vector.strips import STRIPS, Table, from_row, real_table, strip_at

RADIUS, FUNCTION = range(2)  # the parameters of `pair_function` follow
_LENGTH, _SOFTENING = 3.0, 2.0
FORCE, _ROWS = 3, 6  # each electron's rows in a table: its place, then the gradient


def jastrow(radius: float, coulomb: float, cusp: float, guide_power: float = 0.0) -> Factor:
    """It also adds the repulsion, which needs the same chords."""
    values = [radius, *pair_parameters(2 * coulomb, _LENGTH, cusp, guide_power, _SOFTENING)]
    free, fixed = (
        FUNCTION + SERIES + np.arange(POWERS),
        (FUNCTION + REPULSION, FUNCTION + CUSP, FUNCTION + POWER),
    )
    return Factor(_pair_sum, np.array(values), free, np.ones(POWERS, bool), fixed)


@inlined
def embed(strip: Pack, particle: int, radius: float, rows: Table) -> None:
    x, y = place_of(strip, particle)
    scale = 2 * radius / fma(x, x, fma(y, y, 1.0))
    rows[0], rows[1], rows[2] = scale * x, scale * y, scale  # the height is from the far pole


@inlined
def push(strip: Pack, particle: int, rows: Table, radius: float) -> None:
    """Add the tangent part of a gradient to Re ∇L, and what follows from that to E_L."""
    at, (x, y) = rows_of(particle), place_of(strip, particle)
    fx, fy, fz = rows[FORCE], rows[FORCE + 1], rows[FORCE + 2]
    outward = fma(rows[0], fx, fma(rows[1], fy, rows[2] * fz)) * (1 / radius)
    jx, jy, vx, vy = fx - x * outward, fy - y * outward, strip[at + VX], strip[at + VY]
    strip[ENERGY] -= jx * fma(vx, 2.0, jx) + jy * fma(vy, 2.0, jy)
    strip[ENERGY_IMAG] -= 2.0 * fma(jx, strip[at + KX], jy * strip[at + KY])
    strip[at + VX], strip[at + VY] = vx + jx, vy + jy


@inlined
def _function(r2: Lanes, p: Parameters) -> tuple[Lanes, Lanes, Lanes]:
    """u, u′/r, and the pair's energy: the repulsion less both electrons' ∇²u."""
    u, slope, u_rr, repulsion = pair_function(r2, p, FUNCTION)
    bent = fma(r2 * (0.25 / p[RADIUS] ** 2), fma(slope, 3.0, u_rr), -slope - u_rr)
    return u, slope, fma(bent, 2.0, repulsion)


def _pair_sum(pack: Pack, particles: int, p: Parameters) -> None:
    table = real_table(_ROWS * particles)
    for index in range(STRIPS):
        strip = strip_at(pack, index)
        log = energy = narrow(0.0)
        for i in range(particles):
            own = from_row(table, _ROWS * i)
            embed(strip, i, p[RADIUS], own)
            fx = fy = fz = narrow(0.0)
            for j in range(i):
                other = from_row(table, _ROWS * j)
                x, y, z = own[0] - other[0], own[1] - other[1], own[2] - other[2]
                u, slope, pair_energy = _function(fma(x, x, fma(y, y, z * z)), p)
                log, energy = log + u, energy + pair_energy
                fx, fy, fz = fma(slope, x, fx), fma(slope, y, fy), fma(slope, z, fz)
                other[FORCE] = fma(-slope, x, other[FORCE])
                other[FORCE + 1] = fma(-slope, y, other[FORCE + 1])
                other[FORCE + 2] = fma(-slope, z, other[FORCE + 2])
            own[FORCE], own[FORCE + 1], own[FORCE + 2] = fx, fy, fz

        for i in range(particles):
            push(strip, i, from_row(table, _ROWS * i), p[RADIUS])
        strip[LOG] += log
        strip[ENERGY] += energy


def repulsion(pack: Pack, particles: int, p: Parameters) -> None:
    """Add p[1]·Σ 1/r."""
    table = real_table(3 * particles)
    for index in range(STRIPS):
        strip, total = strip_at(pack, index), narrow(0.0)
        for i in range(particles):
            own = from_row(table, 3 * i)
            embed(strip, i, p[RADIUS], own)
            for j in range(i):
                x, y, z = (
                    own[0] - table[3 * j],
                    own[1] - table[3 * j + 1],
                    own[2] - table[3 * j + 2],
                )
                total += 1.0 / sqrt(fma(x, x, fma(y, y, z * z)))
        strip[ENERGY] += p[1] * total
