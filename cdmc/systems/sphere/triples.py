"""The three-body factor, J = c·Σ_i |G_i|², with G_i = Σ_j ξ·d_ij and ξ = 1/(b² + r²).

Here d_ij is the chord from j to i, as a vector in space. With A = ξ·1 − 2ξ²·d dᵀ for each pair,
B_i = Σ_j A_ij, and P_i the projection on the sphere at i:

    ∇_i J = 2c·P_i Σ_j A_ij (G_i − G_j)
    Σ ∇²J = 2c·[ Σ_i tr(B_i P_i B_i) + Σ_pairs 2 tr(A P A) + λ·d·(G_i − G_j) ]

where λ·d is both electrons' Laplacian of ξ·d.
"""

import numpy as np

from cdmc.kernel.layout import ENERGY, LOG
from cdmc.kernel.terms import Parameters
from cdmc.systems.base import Factor
from cdmc.systems.sphere.pairs import FORCE, embed, push
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Lanes, Pack, fma, narrow
from cdmc.vector.strips import STRIPS, Table, from_row, real_table, strip_at

RADIUS, STRENGTH = range(2)
_B2 = 3.0  # the least variance, for ν = 1/3 and for 2/5
# Each electron's rows after its place and its gradient: G, and B as xx, yy, zz, xy, xz, yz.
_G, _B, _ROWS = 6, 9, 15

Vector = tuple[Lanes, Lanes, Lanes]


def three_body(radius: float) -> Factor:
    return Factor(_triple_sum, np.array([radius, 0.0]), np.array([STRENGTH]), np.ones(1, bool))


@inlined
def _dot(a: Vector, b: Vector) -> Lanes:
    return fma(a[0], b[0], fma(a[1], b[1], a[2] * b[2]))


@inlined
def _difference(one: Table, other: Table, at: int) -> Vector:
    return one[at] - other[at], one[at + 1] - other[at + 1], one[at + 2] - other[at + 2]


@inlined
def _add(one: Table, other: Table, at: int, value: Vector, sign: float) -> None:
    for k in range(3):
        one[at + k] += value[k]
        other[at + k] += sign * value[k]


@inlined
def _own_spread(rows: Table, radius: float) -> Lanes:
    """tr(B P B) = |B|² − |B·normal|²."""
    xx, yy, zz, xy, xz, yz = (
        rows[_B],
        rows[_B + 1],
        rows[_B + 2],
        rows[_B + 3],
        rows[_B + 4],
        rows[_B + 5],
    )
    place = rows[0], rows[1], rows[2] - radius
    outward = _dot((xx, xy, xz), place), _dot((xy, yy, yz), place), _dot((xz, yz, zz), place)
    whole = _dot((xx, yy, zz), (xx, yy, zz)) + 2.0 * _dot((xy, xz, yz), (xy, xz, yz))
    return whole - _dot(outward, outward) * (1 / radius**2)


def _triple_sum(pack: Pack, particles: int, p: Parameters) -> None:
    table, xis = real_table(_ROWS * particles), real_table(particles * (particles - 1) // 2)
    c, curvature = p[STRENGTH], 1 / p[RADIUS] ** 2
    for index in range(STRIPS):
        strip, pair = strip_at(pack, index), 0
        for i in range(particles):
            own = from_row(table, _ROWS * i)
            embed(strip, i, p[RADIUS], own)
            for row in range(FORCE, _ROWS):
                own[row] = 0.0
            for j in range(i):
                other = from_row(table, _ROWS * j)
                x, y, z = d = _difference(own, other, 0)
                xis[pair] = xi = 1.0 / (_B2 + _dot(d, d))
                gx, gy, gz = g = xi * x, xi * y, xi * z
                hx, hy, hz = -2.0 * gx, -2.0 * gy, -2.0 * gz
                _add(own, other, _G, g, -1.0)
                _add(own, other, _B, (fma(hx, gx, xi), fma(hy, gy, xi), fma(hz, gz, xi)), 1.0)
                _add(own, other, _B + 3, (hx * gy, hx * gz, hy * gz), 1.0)
                pair += 1

        log, laplacian, pair = narrow(0.0), narrow(0.0), 0
        for i in range(particles):
            own = from_row(table, _ROWS * i)
            g = own[_G], own[_G + 1], own[_G + 2]
            log, laplacian = log + _dot(g, g), laplacian + _own_spread(own, p[RADIUS])
            for j in range(i):
                other, xi, pair = from_row(table, _ROWS * j), xis[pair], pair + 1
                d, g = _difference(own, other, 0), _difference(own, other, _G)
                along, s = xi * _dot(d, g), fma(xi, -_B2, 1.0)  # s = r²ξ
                lambda_over_xi = fma(
                    xi * xi, -16 * _B2, curvature * fma(fma(s, -4.0, 6.0), s, -2.0)
                )
                traces = xi * xi * fma(s * _B2, fma(s, 2 * curvature, -8.0 * xi), 4.0)
                laplacian += fma(lambda_over_xi, along, traces)
                scale, along = 2 * c * xi, -2.0 * along
                force = fma(along, d[0], g[0]), fma(along, d[1], g[1]), fma(along, d[2], g[2])
                _add(
                    own, other, FORCE, (scale * force[0], scale * force[1], scale * force[2]), -1.0
                )

        for i in range(particles):
            push(strip, i, from_row(table, _ROWS * i), p[RADIUS])
        strip[LOG] += c * log
        strip[ENERGY] -= 2 * c * laplacian
