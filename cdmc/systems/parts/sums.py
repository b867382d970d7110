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
from cdmc.systems.parts.jet import Jet
from cdmc.systems.parts.repulsion import Distance, Repulsion
from cdmc.systems.parts.surface import Surface, embedded, push
from cdmc.vector.algebra import Complex, constant, square
from cdmc.vector.lanes import Pack
from cdmc.vector.strips import STRIPS, strip_at, table_like
from cdmc.vector.tracing import fma, formula


def over_pairs(
    surface: Surface, *functions: Any, ups: int = 0, repulsion: Repulsion | None = None
) -> Factor:
    """A second function is for unlike spins. The repulsion shares the distances, if it is given."""
    law = repulsion._replace(strength=Fixed(repulsion.strength)) if repulsion else ()
    return Factor("the pair factor", _pair_sum, _Pairs(surface, ups, functions, law))


def over_particles(surface: Surface, function: Any, centre: tuple[float, float] = (0, 0)) -> Factor:
    return Factor("the one-particle factor", _particle_sum, _Particles(surface, centre, function))


class _Pairs(NamedTuple):
    surface: Surface
    ups: int
    functions: tuple[Any, ...]
    repulsion: Any

    def formula(self, z: Array) -> Array:
        i, j = np.triu_indices(z.shape[-1], 1)
        points = self.surface.in_space(z)
        each = [_plain(f, points[..., i] - points[..., j]) for f in self.functions]
        return np.where((i < self.ups) == (j < self.ups), each[0], each[-1]).sum(axis=-1)

    def potential(self, z: Array) -> Array:
        return self.repulsion.total(self.surface, z) if self.repulsion else nothing(z)


class _Particles(NamedTuple):
    surface: Surface
    centre: tuple[float, float]
    function: Any

    def formula(self, z: Array) -> Array:
        d = self.surface.in_space(z) - self.surface.in_space(complex(*self.centre) + 0 * z)
        return _plain(self.function, d).sum(axis=-1)

    def potential(self, z: Array) -> Array:
        return nothing(z)


def _plain(function: Any, d: Array) -> Array:
    return function(np.linalg.norm(d, axis=0)) if callable(function) else function.formula(*d)


@formula
def _derivatives(surface: Surface, function: Any, d: Any) -> Any:
    """f(d), its gradient in space, and its Laplacian on the surface by one end of d."""
    if not callable(function):
        return function.derivatives(*d)
    r = np.sqrt(square(d))
    u = function(Jet(r, 1, 0))
    pull = u.slope * (1.0 / r)
    laplacian = u.curvature + pull
    if surface.curvature is not None:  # |∇r|² = 1 − r²/4R², and ∇²r = (1 − 3r²/4R²)/r
        bent = square(d) * (-0.25 * surface.curvature)
        laplacian = fma(bent, fma(pull, 2.0, laplacian), laplacian)
    return u.value, pull * d, laplacian


@formula
def _pair(p: _Pairs, function: Any, d: Any) -> Any:
    """f, its gradient, and what the pair takes from E_L: both Laplacians, less the repulsion."""
    f, gradient, laplacian = _derivatives(p.surface, function, d)
    if not p.repulsion:
        return f, gradient, 2.0 * laplacian
    r = np.sqrt(square(d))
    return f, gradient, fma(laplacian, 2.0, -p.repulsion(Distance(r, 1.0 / r)))


@formula
def _pushes_at_once(p: _Pairs) -> bool:
    """Gathering the gradients first is faster, but rounds otherwise than a stored `dot` did."""
    return not callable(p.functions[0])


def _pair_sum(pack: Pack, particles: int, p: Parameters) -> None:
    zero = constant(embedded(p.surface, place_of(strip_at(pack, 0), 0)), 0.0)
    points = table_like(zero, particles)
    forces = table_like(zero, particles)
    for index in range(STRIPS):
        strip = strip_at(pack, index)
        log = strip[LOG]
        energy = Complex(strip[ENERGY], strip[ENERGY_IMAG])
        for i in range(particles):
            points[i] = own = embedded(p.surface, place_of(strip, i))
            force = zero
            for j in range(i):
                function = p.functions[int(j < p.ups <= i)]
                f, gradient, cost = _pair(p, function, own - points[j])
                log += f
                force += gradient
                if _pushes_at_once(p):
                    pushed = push(p.surface, strip, j, points[j], -gradient)
                    energy -= Complex(cost + pushed.real, pushed.imag)
                else:
                    forces[j] -= gradient
                    energy = Complex(energy.real - cost, energy.imag)
            forces[i] = force
            if _pushes_at_once(p) and i:
                energy -= push(p.surface, strip, i, own, force)
        for i in range(0 if _pushes_at_once(p) else particles):
            energy -= push(p.surface, strip, i, points[i], forces[i])
        strip[LOG] = log
        strip[ENERGY], strip[ENERGY_IMAG] = energy


@formula
def _particle(p: _Particles, point: Any) -> Any:
    return _derivatives(p.surface, p.function, point - p.surface.embedded(p.centre))


def _particle_sum(pack: Pack, particles: int, p: Parameters) -> None:
    for i in range(particles):
        point = embedded(p.surface, place_of(pack, i))
        f, gradient, laplacian = _particle(p, point)
        pushed = push(p.surface, pack, i, point, gradient)
        pack[LOG] += f
        pack[ENERGY] -= pushed.real + laplacian
        pack[ENERGY_IMAG] -= pushed.imag
