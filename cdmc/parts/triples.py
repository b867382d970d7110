"""The three-body factor, J = c·Σ_i |G_i|², with G_i = Σ_j ξ·d_ij and ξ = 1/(b² + r²).

Here d_ij is the vector from j to i, and r its length. With A = ξ·1 − 2ξ²·d dᵀ for each pair,
B_i = Σ_j A_ij, and P_i the projection on the surface at i:

    ∇_i J = 2c·P_i Σ_j A_ij (G_i − G_j)
    Σ ∇²J = 2c·[ Σ_i tr(B_i P_i B_i) + Σ_pairs 2 tr(A P A) + λ·d·(G_i − G_j) ]

where λ·d is both particles' Laplacian of ξ·d. The factor takes most of the variance from a liquid
in a strong field, and next to none from closed shells.
"""

from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.parts.factor import Factor, Free
from cdmc.parts.gathering import Sums
from cdmc.parts.jet import polynomial
from cdmc.surfaces.base import Embedding, Surface
from cdmc.vector.algebra import Complex, Vector, constant, dot, multiply_add, square
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Lanes
from cdmc.vector.precision import widened
from cdmc.vector.strips import Table, large_table_like, table_like
from cdmc.vector.tracing import fma, formula

_B2 = 3.0  # the least variance, for ν = 1/3 and for 2/5


def three_body(scale: float = 1.0) -> Factor:
    """`scale` is one over the magnetic length, in whose units c is of order 1. A sphere's is 1."""
    return Factor("the three-body factor", "a three-body factor", _Triples(scale, Free()))


class _Triples(NamedTuple):
    scale: float
    strength: float

    def formula(self, surface: Surface, z: Array) -> Array:
        points = self.scale * surface.in_space(z)
        d = points[..., :, None] - points[..., None, :]
        g = np.sum(d / (_B2 + np.sum(d * d, axis=0)), axis=-1)
        return self.strength * np.sum(g * g, axis=(0, -1))

    def gather(self, geometry: Embedding, particles: int, points: Table, forces: Table) -> Sums:
        return _gather(self, geometry, particles, points, forces)


class _Flat(Vector, namedtuple("_Flat", "xi_squared real imag")):
    """B in the plane. With g = ξ·d, A has the trace 2b²ξ², and its rest is the complex g²."""


class _Curved(Vector, namedtuple("_Curved", "xi xx yy zz xy xz yz")):
    """B on the sphere, as the sums of ξ and of g gᵀ."""


@formula
def _no_matrix(g: Any) -> Any:
    return _Flat(0.0, 0.0, 0.0) if isinstance(g, Complex) else _Curved(*[0.0] * 7)


@formula
def _plus_matrix(b: Any, xi: Lanes, g: Any) -> Any:
    """B + A."""
    if isinstance(g, Complex):
        return _Flat(fma(xi, xi, b.xi_squared), *(Complex(b.real, b.imag) + g * g))
    factors = zip([*g, g.x, g.x, g.y], [*g, g.y, g.z, g.z], b[1:], strict=True)
    return _Curved(b.xi + xi, *(fma(*three) for three in factors))


@formula
def _own_laplacian(geometry: Any, point: Any, b: Any) -> Lanes:
    """tr(B P B)."""
    if geometry.curvature is None:
        return 2.0 * (_B2 * _B2 * b.xi_squared * b.xi_squared + square(Complex(b.real, b.imag)))
    xx, yy, zz = (fma(b.xi, -0.5, entry) for entry in (b.xx, b.yy, b.zz))
    rows = (xx, b.xy, b.xz), (b.xy, yy, b.yz), (b.xz, b.yz, zz)  # of −B/2
    normal = [dot(row, (point.x, point.y, point.z - geometry.size)) for row in rows]
    whole = fma(dot(b[4:], b[4:]), 2.0, dot((xx, yy, zz), (xx, yy, zz)))
    return 4.0 * fma(dot(normal, normal), -geometry.curvature, whole)


@formula
def _plus_curved_trace(geometry: Embedding, xi: Lanes, laplacian: Lanes) -> Lanes:
    """With t = b²ξ, 2 tr(A P A) is ξ²·[4 − 8t + 8t² + 2b²(1 − t)²/R²]."""
    if geometry.curvature is None:
        return laplacian
    bend = 2 * _B2 * geometry.curvature
    traces = polynomial([4 + bend, -_B2 * (8 + 2 * bend), _B2**2 * (8 + bend)], xi)
    return fma(xi * xi, traces, laplacian)


@formula
def _pair_terms(geometry: Embedding, pair: Any, change: Any, laplacian: Lanes) -> Any:
    """A·(G_i − G_j), and the Laplacian with the rest of this pair's terms added."""
    d, xi, g = pair
    if geometry.curvature is not None:
        along = -2.0 * dot(g, change)
        weight = fma(xi, _B2 * (8 + 2 * _B2 * geometry.curvature), -_B2 * geometry.curvature)
        return multiply_add(along, g, xi * change), fma(xi * along, weight, laplacian)
    along = xi * dot(d, change)
    t = _B2 * xi
    traces = fma(fma(t, 8.0, -8.0), t, 4.0)  # 2 tr(A P A)/ξ²
    laplacian = fma(xi, fma(xi, traces, -16.0 * t * along), laplacian)
    return xi * multiply_add(-2.0 * along, d, change), laplacian


@inlined
def _sums_of(i: int, particles: int, xis: Table, gs: Table) -> Any:
    """G_i and B_i. Reading each pair twice is quicker than adding it to both ends in memory."""
    total = constant(gs[0], 0.0)
    matrix = _no_matrix(total)
    pair = i * (i - 1) // 2
    for _ in range(i):
        total += gs[pair]
        matrix = _plus_matrix(matrix, xis[pair], gs[pair])
        pair += 1
    pair += i
    for j in range(i + 1, particles):
        total -= gs[pair]
        matrix = _plus_matrix(matrix, xis[pair], gs[pair])
        pair += j
    return total, matrix


@inlined
def _gather(
    p: _Triples, geometry: Embedding, particles: int, places: Table, all_forces: Table
) -> Sums:
    origin = constant(places[0], 0.0)
    log = zero = origin[0]
    whole = widened(zero)  # the Laplacian, which gathers each row's
    points = table_like(origin, particles)
    sums = table_like(origin, particles)
    forces = table_like(origin, particles)
    xis = large_table_like(log, particles * (particles - 1) // 2)
    gs = large_table_like(origin, particles * (particles - 1) // 2)
    pair = 0
    for i in range(particles):
        points[i] = own = places[i] * p.scale
        laplacian = zero
        for j in range(i):
            d = own - points[j]
            xis[pair] = xi = 1.0 / (_B2 + square(d))
            gs[pair] = xi * d
            laplacian = _plus_curved_trace(geometry, xi, laplacian)
            pair += 1
        whole += widened(laplacian)

    pair = 0
    for i in range(particles):
        total, matrix = _sums_of(i, particles, xis, gs)
        sums[i] = total
        log += square(total)
        laplacian = _own_laplacian(geometry, points[i], matrix)
        force = origin
        for j in range(i):
            known = points[i] - points[j], xis[pair], gs[pair]
            pull, laplacian = _pair_terms(geometry, known, total - sums[j], laplacian)
            force += pull
            forces[j] -= pull
            pair += 1
        forces[i] = force
        whole += widened(laplacian)

    weight = 2 * p.strength * p.scale
    for i in range(particles):
        all_forces[i] += forces[i] * weight
    return widened(p.strength * log), weight * p.scale * whole
