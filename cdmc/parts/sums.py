"""Real factors exp(J), with J a sum over pairs or over particles.

The function that is summed is a NamedTuple of its parameters. Usually it is a formula in the
distance r, and a Jet finds its derivatives. One that depends on the angle gives them itself.
"""

from typing import Any, NamedTuple

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.parts.factor import Factor
from cdmc.parts.gathering import Sums
from cdmc.parts.jet import Jet
from cdmc.parts.potentials import Distance
from cdmc.surfaces.base import Embedding, Surface, apart
from cdmc.vector.algebra import constant, multiply_add
from cdmc.vector.jit import inlined
from cdmc.vector.precision import length, widened
from cdmc.vector.strips import Table, large_table_like
from cdmc.vector.tracing import fma, formula

_SUMMED_AT_ONCE = 64  # pairs. A longer sum in single precision would round its terms away


def over_pairs(
    *functions: Any, ups: int = 0, words: str = "a Jastrow factor for each pair"
) -> Factor:
    """A second function is for unlike spins, where the first `ups` particles have spin up."""
    exponent = RadialPairs(ups, functions) if callable(functions[0]) else _Pairs(*functions)
    return Factor("the pair factor", words, exponent)


def over_particles(
    function: Any, centre: complex = 0j, words: str = "a smooth factor for each particle"
) -> Factor:
    exponent = _Particles((centre.real, centre.imag), function)
    return Factor("the one-particle factor", words, exponent)


class RadialPairs(NamedTuple):
    ups: int
    functions: tuple[Any, ...]
    repulsion: Any = ()  # `product` puts it here, since it needs the same distances

    def formula(self, surface: Surface, z: Array) -> Array:
        i, j = np.triu_indices(z.shape[-1], 1)
        each = [function(surface.distances(z)) for function in self.functions]
        return np.where((i < self.ups) == (j < self.ups), each[0], each[-1]).sum(axis=-1)

    def gather(self, geometry: Embedding, particles: int, points: Table, forces: Table) -> Sums:
        log = cost = widened(constant(points[0], 0.0)[0])
        for unlike in range(2 if 0 < self.ups < particles else 1):
            more_log, more_cost = _gather_class(self, geometry, unlike, particles, points, forces)
            log += more_log
            cost += more_cost
        return log, cost


class _Pairs(NamedTuple):
    function: Any

    def formula(self, surface: Surface, z: Array) -> Array:
        i, j = np.triu_indices(z.shape[-1], 1)
        return self.function.formula(*surface.in_space(z[..., i] - z[..., j])).sum(axis=-1)

    def gather(self, geometry: Embedding, particles: int, points: Table, forces: Table) -> Sums:
        log = cost = constant(points[0], 0.0)[0]
        for i in range(particles):
            for j in range(i):
                f, gradient, laplacian = _of_vector(geometry, self.function, points[i] - points[j])
                log += f
                cost += 2.0 * laplacian
                forces[i] += gradient
                forces[j] -= gradient
        return widened(log), widened(cost)


class _Particles(NamedTuple):
    centre: tuple[float, float]
    function: Any

    def formula(self, surface: Surface, z: Array) -> Array:
        d = surface.in_space(z) - surface.in_space(complex(*self.centre) + 0 * z)
        own = self.function
        return (own(np.linalg.norm(d, axis=0)) if callable(own) else own.formula(*d)).sum(axis=-1)

    def gather(self, geometry: Embedding, particles: int, points: Table, forces: Table) -> Sums:
        log = cost = constant(points[0], 0.0)[0]
        for i in range(particles):
            f, gradient, laplacian = _of_particle(geometry, self, points[i])
            log += f
            cost += laplacian
            forces[i] += gradient
        return widened(log), widened(cost)


def _radial(geometry: Embedding, function: Any, r: Distance) -> Any:
    """f, the ratio of its gradient to d, and its Laplacian on the surface by one end of d."""
    u = function(Jet(r, 1, 0))
    pull = u.slope * r.reciprocal
    laplacian = u.curvature + pull
    if geometry.curvature is not None:  # |∇r|² = 1 − r²/4R², and ∇²r = (1 − 3r²/4R²)/r
        bent = r * r * (-0.25 * geometry.curvature)
        laplacian = fma(bent, fma(pull, 2.0, laplacian), laplacian)
    return u.value, pull, laplacian


@formula
def _of_vector(geometry: Embedding, function: Any, d: Any) -> Any:
    """f, its gradient and its Laplacian."""
    if not callable(function):
        return function.derivatives(*d)
    r = length(d)
    f, pull, laplacian = _radial(geometry, function, Distance(r, 1.0 / r))
    return f, pull * d, laplacian


@formula
def _of_particle(geometry: Embedding, p: _Particles, point: Any) -> Any:
    return _of_vector(geometry, p.function, point - geometry.embedded(p.centre))


@formula
def _radial_pair(p: RadialPairs, geometry: Embedding, function: Any, r: Any) -> Any:
    """The last result is what the pair takes from E_L: both Laplacians, less the repulsion."""
    r = Distance(r, 1.0 / r)
    f, pull, laplacian = _radial(geometry, function, r)
    return f, pull, fma(laplacian, 2.0, -p.repulsion(r)) if p.repulsion else 2.0 * laplacian


@inlined
def _gather_class(
    p: RadialPairs, geometry: Embedding, unlike: int, particles: int, points: Table, forces: Table
) -> Sums:
    """The pairs of like spins, or of unlike ones. Three short loops need few registers each."""
    zero = constant(points[0], 0.0)[0]
    ups = p.ups
    rows = range(ups * unlike, particles)
    table = large_table_like(zero, particles * (particles - 1) // 2)
    pairs = 0
    for i in rows:
        for j in _partners(i, ups, unlike):
            table[pairs] = length(apart(geometry, points[i], points[j]))
            pairs += 1

    function = p.functions[unlike]
    whole_log = whole_cost = widened(zero)
    for first in range(0, pairs, _SUMMED_AT_ONCE):
        log = cost = zero
        for k in range(first, min(first + _SUMMED_AT_ONCE, pairs)):
            f, table[k], share = _radial_pair(p, geometry, function, table[k])
            log += f
            cost += share
        whole_log += widened(log)
        whole_cost += widened(cost)

    pairs = 0
    for i in rows:
        own = points[i]
        force = forces[i]
        for j in _partners(i, ups, unlike):
            d = apart(geometry, own, points[j])
            force = multiply_add(table[pairs], d, force)
            forces[j] = multiply_add(-table[pairs], d, forces[j])
            pairs += 1
        forces[i] = force
    return whole_log, whole_cost


@inlined
def _partners(i: int, ups: int, unlike: int) -> range:
    return range(0 if unlike or i < ups else ups, ups if unlike else i)
