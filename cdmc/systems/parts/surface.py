"""What the parts ask of the plane and of the sphere.

A surface lies in a flat space of two or three dimensions, and distances are measured through that
space. A gradient is gathered there, and projected once for each particle.
"""

from typing import Any, Protocol

import numpy as np

from cdmc.arrays import Array
from cdmc.kernel.geometry import Geometry, Pair
from cdmc.kernel.layout import KX, KY, VX, VY, drift_of, place_of, rows_of
from cdmc.vector.algebra import Complex, dot, multiply_add
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Pack
from cdmc.vector.precision import widened
from cdmc.vector.tracing import formula


class Surface(Geometry, Protocol):
    """The first four methods are formulas. The others are plain NumPy, with places z = x + iy."""

    @property
    def curvature(self) -> Any:
        """1/R², or None if it is flat."""

    def embedded(self, place: Pair) -> Any:
        """The place as a vector of the flat space."""

    def tangent(self, place: Pair, point: Any, vector: Any) -> Any:
        """The part of a vector that lies in the surface. `point` is the embedded place."""

    def current(self, place: Pair, k: Pair) -> Any:
        """Im ∇L − A, from a particle's rows K."""

    def in_space(self, z: Array) -> Array:
        """Like `embedded`, with the components along a new first axis."""

    def stepped(self, z: Array, step: Array) -> tuple[Array, Array]:
        """The end of a geodesic, and ∫A·dr along it."""


def distances(surface: Surface, z: Array) -> Array:
    """Of all pairs, in plain NumPy. The particles lie along the last axis, and then the pairs."""
    i, j = np.triu_indices(z.shape[-1], 1)
    points = surface.in_space(z)
    return np.linalg.norm(points[..., i] - points[..., j], axis=0)


@formula
def embedded(surface: Surface, place: Pair) -> Any:
    return surface.embedded(place)


@formula
def _pushed(surface: Surface, place: Pair, point: Any, v: Pair, k: Pair, force: Any) -> Any:
    j = surface.tangent(place, point, force)
    cost = Complex(
        dot(j, multiply_add(2.0, Complex(*v), j)), 2.0 * dot(j, surface.current(place, k))
    )
    return Complex(*v) + j, cost


@inlined
def push(surface: Surface, pack: Pack, particle: int, point: Any, force: Any) -> Complex:
    """Add a real factor's gradient to Re ∇L. Returns what that takes from E_L."""
    at = rows_of(particle)
    k = pack[at + KX], pack[at + KY]
    place = place_of(pack, particle)
    v, cost = _pushed(surface, place, widened(point), drift_of(pack, particle), k, widened(force))
    pack[at + VX] = v.real
    pack[at + VY] = v.imag
    return cost
