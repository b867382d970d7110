"""Real factors exp(J), with J a sum over pairs or over particles.

The function that is summed is a NamedTuple of its parameters. Usually it is a formula in the
distance r, and a Jet finds its derivatives. One that depends on the angle gives them itself.
"""

from typing import Any, NamedTuple

import numpy as np

from cdmc.arrays import Array
from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, LOG, place_of
from cdmc.kernel.terms import Parameters
from cdmc.systems.parts.factor import Factor, Fixed, nothing
from cdmc.systems.parts.gathering import gathered
from cdmc.systems.parts.jet import Jet
from cdmc.systems.parts.repulsion import Distance, Repulsion
from cdmc.systems.parts.surface import Surface, embedded, push
from cdmc.vector.algebra import Complex, constant, multiply_add
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Lanes, Pack
from cdmc.vector.precision import Double, length, rounded, widened, zero_in
from cdmc.vector.strips import STRIPS, Table, strip_at, table_like
from cdmc.vector.tracing import fma, formula


def over_pairs(
    surface: Surface, *functions: Any, ups: int = 0, repulsion: Repulsion | None = None
) -> Factor:
    """A second function is for unlike spins. The repulsion shares the distances, if it is given."""
    law = repulsion._replace(strength=Fixed(repulsion.strength)) if repulsion else ()
    if callable(functions[0]):
        return Factor("the pair factor", gathered, _RadialPairs(surface, ups, functions, law))
    return Factor("the pair factor", _angular_pair_sum, _Pairs(surface, ups, functions, law))


def over_particles(surface: Surface, function: Any, centre: tuple[float, float] = (0, 0)) -> Factor:
    return Factor("the one-particle factor", _particle_sum, _Particles(surface, centre, function))


class _Pairs(NamedTuple):
    surface: Surface
    ups: int
    functions: tuple[Any, ...]
    repulsion: Any
    precision: Any = Double()

    def formula(self, z: Array) -> Array:
        i, j = np.triu_indices(z.shape[-1], 1)
        points = self.surface.in_space(z)
        each = [_plain(f, points[..., i] - points[..., j]) for f in self.functions]
        return np.where((i < self.ups) == (j < self.ups), each[0], each[-1]).sum(axis=-1)

    def potential(self, z: Array) -> Array:
        return self.repulsion.total(self.surface, z) if self.repulsion else nothing(z)


class _RadialPairs(_Pairs):
    def gather(self, particles: int, points: Table, forces: Table) -> tuple[Lanes, Lanes]:
        log = cost = widened(constant(points[0], 0.0)[0])
        for unlike in range(2 if 0 < self.ups < particles else 1):
            more_log, more_cost = _gather_class(self, unlike, particles, points, forces)
            log += more_log
            cost += more_cost
        return log, cost


class _Particles(NamedTuple):
    surface: Surface
    centre: tuple[float, float]
    function: Any
    precision: Any = Double()

    def formula(self, z: Array) -> Array:
        d = self.surface.in_space(z) - self.surface.in_space(complex(*self.centre) + 0 * z)
        return _plain(self.function, d).sum(axis=-1)

    def potential(self, z: Array) -> Array:
        return nothing(z)

    def gather(self, particles: int, points: Table, forces: Table) -> tuple[Lanes, Lanes]:
        log = cost = constant(points[0], 0.0)[0]
        for i in range(particles):
            f, gradient, laplacian = _particle(self, points[i])
            log += f
            cost += laplacian
            forces[i] += gradient
        return widened(log), widened(cost)


def _plain(function: Any, d: Array) -> Array:
    return function(np.linalg.norm(d, axis=0)) if callable(function) else function.formula(*d)


@formula
def _radial(surface: Surface, function: Any, r: Distance) -> Any:
    """f, the ratio of its gradient to d, and its Laplacian on the surface by one end of d."""
    u = function(Jet(r, 1, 0))
    pull = u.slope * r.reciprocal
    laplacian = u.curvature + pull
    if surface.curvature is not None:  # |∇r|² = 1 − r²/4R², and ∇²r = (1 − 3r²/4R²)/r
        bent = r * r * (-0.25 * surface.curvature)
        laplacian = fma(bent, fma(pull, 2.0, laplacian), laplacian)
    return u.value, pull, laplacian


@formula
def _radial_pair(p: _Pairs, function: Any, r: Any) -> Any:
    """The last result is what the pair takes from E_L: both Laplacians, less the repulsion."""
    r = Distance(r, 1.0 / r)
    f, pull, laplacian = _radial(p.surface, function, r)
    return f, pull, fma(laplacian, 2.0, -p.repulsion(r)) if p.repulsion else 2.0 * laplacian


@formula
def _angular_pair(p: _Pairs, d: Any) -> Any:
    f, gradient, laplacian = p.functions[0].derivatives(*d)
    return f, gradient, 2.0 * laplacian


@inlined
def _gather_class(p: _Pairs, unlike: int, particles: int, points: Table, forces: Table) -> Any:
    """The pairs of like spins, or of unlike ones. Three short loops need few registers each."""
    zero = constant(points[0], 0.0)[0]
    ups = p.ups
    rows = range(ups * unlike, particles)
    table = table_like(zero, particles * (particles - 1) // 2)
    pairs = 0
    for i in rows:
        for j in _partners(i, ups, unlike):
            table[pairs] = length(points[i] - points[j])
            pairs += 1

    function = p.functions[unlike]
    log = cost = zero
    for k in range(pairs):
        f, table[k], share = _radial_pair(p, function, table[k])
        log += f
        cost += share

    pairs = 0
    for i in rows:
        own = points[i]
        force = forces[i]
        for j in _partners(i, ups, unlike):
            d = own - points[j]
            force = multiply_add(table[pairs], d, force)
            forces[j] = multiply_add(-table[pairs], d, forces[j])
            pairs += 1
        forces[i] = force
    return widened(log), widened(cost)


@inlined
def _partners(i: int, ups: int, unlike: int) -> range:
    return range(0 if unlike or i < ups else ups, ups if unlike else i)


def _angular_pair_sum(pack: Pack, particles: int, p: Parameters) -> None:
    """It pushes pair by pair, which rounds as the stored runs of `dot` did."""
    for index in range(STRIPS):
        strip = strip_at(pack, index)
        energy = Complex(strip[ENERGY], strip[ENERGY_IMAG])
        for i in range(particles):
            own = embedded(p.surface, place_of(strip, i))
            force = constant(own, 0.0)
            for j in range(i):
                other = embedded(p.surface, place_of(strip, j))
                f, gradient, cost = _angular_pair(p, own - other)
                strip[LOG] += f
                force += gradient
                pushed = push(p.surface, strip, j, other, -gradient)
                energy -= Complex(cost + pushed.real, pushed.imag)
            if i:
                energy -= push(p.surface, strip, i, own, force)
        strip[ENERGY], strip[ENERGY_IMAG] = energy


@formula
def _particle(p: _Particles, point: Any) -> Any:
    d = point - p.surface.embedded(p.centre)
    if not callable(p.function):
        return p.function.derivatives(*d)
    r = length(d)
    f, pull, laplacian = _radial(p.surface, p.function, Distance(r, 1.0 / r))
    return f, pull * d, laplacian


def _particle_sum(pack: Pack, particles: int, p: Parameters) -> None:
    """For the factor alone. It rounds as the stored runs of `electron` and `dot` did."""
    for i in range(particles):
        point = embedded(p.surface, place_of(pack, i))
        f, gradient, laplacian = widened(_particle(p, rounded(zero_in(p.precision), point)))
        pushed = push(p.surface, pack, i, point, gradient)
        pack[LOG] += f
        pack[ENERGY] -= pushed.real + laplacian
        pack[ENERGY_IMAG] -= pushed.imag
