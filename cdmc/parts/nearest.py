"""Factors in the distance to the nearest image. They level off within a cell's inscribed radius."""

from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.parts.factor import Factor, Free
from cdmc.parts.gathering import Sums
from cdmc.parts.jet import Jet, polynomial
from cdmc.parts.sums import over_pairs
from cdmc.parts.triples import three_body
from cdmc.surfaces.base import Embedding, Surface, apart
from cdmc.surfaces.cell import Cell
from cdmc.vector.algebra import Complex, Vector, constant, dot, multiply_add, square
from cdmc.vector.precision import widened
from cdmc.vector.strips import Table, large_table_like, table_like
from cdmc.vector.tracing import formula


def pair_factor(surface: Surface, *functions: Any, ups: int = 0) -> Factor:
    """On any surface."""
    if isinstance(surface, Cell):
        functions = tuple(_Levelled(surface.lattice.inscribed, own) for own in functions)
    return over_pairs(*functions, ups=ups)


def triple_factor(surface: Surface, particles: int, scale: float) -> Factor:
    """On any surface. `scale` is one over the magnetic length."""
    if not isinstance(surface, Cell):
        return three_body(scale)
    lattice = surface.lattice
    exponent = _Triples(lattice.inscribed**2, lattice.flux / particles, Free())
    return Factor("the three-body factor", "a three-body factor", exponent)


def _up_to_one(x: Any) -> Any:
    """For a function whose first two derivatives vanish at 1, so that a Jet may keep its slope."""
    if isinstance(x, Jet):
        return Jet(np.minimum(x.value, 1.0), x.slope, x.curvature)
    return np.minimum(x, 1.0)


class _Levelled(NamedTuple):
    """A function of a distance that starts as r, and grows with the slope (1 − r²/cut²)²."""

    cut: float
    function: Any

    def __call__(self, r: Any) -> Any:
        x = _up_to_one(r * (1 / self.cut))
        return self.function(polynomial([0, self.cut, 0, self.cut * (-2 / 3), 0, self.cut / 5], x))


class _Matrix(Vector, namedtuple("_Matrix", "half_trace real imag")):
    """A symmetric one. Its traceless part is a complex number."""


class _Pair(Vector, namedtuple("_Pair", "x y xi slope pull")):
    """d, ξ, 2·∂ξ/∂r², and the λ of `triples`."""


class _Triples(NamedTuple):
    """As in `triples`, with ξ = (1 − r²/cut²)³/(b² + r²)."""

    cut_squared: float
    core_squared: float  # b²
    strength: float

    def xi(self, squared: Any) -> Any:
        left = 1.0 - _up_to_one(squared * (1 / self.cut_squared))
        return left**3 / (self.core_squared + squared)

    def formula(self, surface: Any, z: Array) -> Array:
        d = surface.lattice.folded(z[..., :, None] - z[..., None, :])
        return self.strength * np.sum(abs(np.sum(d * self.xi(abs(d) ** 2), axis=-1)) ** 2, axis=-1)

    def gather(self, geometry: Embedding, particles: int, points: Table, forces: Table) -> Sums:
        origin = constant(points[0], 0.0)
        log = zero = origin[0]
        whole_laplacian = widened(zero)
        sums = table_like(origin, particles)
        matrices = table_like(_Matrix(zero, zero, zero), particles)
        pairs = large_table_like(
            _Pair(zero, zero, zero, zero, zero), particles * (particles - 1) // 2
        )
        k = 0
        for i in range(particles):
            total = origin
            whole = _Matrix(zero, zero, zero)
            laplacian = zero
            for j in range(i):
                pairs[k], g, matrix = _of_a_pair(self, apart(geometry, points[i], points[j]))
                total += g
                sums[j] -= g
                whole += matrix
                matrices[j] += matrix
                laplacian += 4.0 * square(matrix)
                k += 1
            sums[i] = total
            matrices[i] = whole
            whole_laplacian += widened(laplacian)

        weight = 2 * self.strength
        k = 0
        for i in range(particles):
            log += square(sums[i])
            laplacian = 2.0 * square(matrices[i])
            for j in range(i):
                pair = pairs[k]
                d = Complex(pair.x, pair.y)
                change = sums[i] - sums[j]
                along = dot(d, change)
                push = multiply_add(pair.slope * along, d, pair.xi * change) * weight
                forces[i] += push
                forces[j] -= push
                laplacian += pair.pull * along
                k += 1
            whole_laplacian += widened(laplacian)
        return self.strength * widened(log), weight * whole_laplacian


@formula
def _of_a_pair(p: _Triples, d: Complex) -> Any:
    squared = square(d)
    xi = p.xi(Jet(squared, 1, 0))
    pair = _Pair(*d, xi.value, 2.0 * xi.slope, 8.0 * (squared * xi.curvature + 2.0 * xi.slope))
    return pair, xi.value * d, _Matrix(xi.value + xi.slope * squared, *(d * d * xi.slope))
