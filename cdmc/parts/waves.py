"""The plane waves of a cell, and what is made of the density's components ρ_G = Σ_j exp(iG·r_j)."""

import math
from typing import Any, NamedTuple

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.basics.lattice import Lattice
from cdmc.kernel.layout import ENERGY, place_of
from cdmc.kernel.terms import Parameters, Term
from cdmc.surfaces.base import Embedding, Surface
from cdmc.surfaces.cell import fractions
from cdmc.vector.algebra import Complex, conjugate, constant, multiply_add
from cdmc.vector.jit import inlined, internal
from cdmc.vector.lanes import LANES, Lanes, Pack
from cdmc.vector.maths import sincos
from cdmc.vector.precision import Double, register_in, rounded, widened
from cdmc.vector.strips import Table, from_row, large_table_like, strip_like, table_like, width_of


class Waves(NamedTuple):
    """Each is the product of two powers, which lie in a particle's row of a table."""

    count: int  # type: ignore[assignment]
    width: int  # of that row. It has the first wave's powers from −middle on, and then the second's
    middle: int
    first: Array  # the places of its two powers in the row
    second: Array
    x: Array  # of G
    y: Array

    @classmethod
    def of(cls, lattice: Lattice, orders: Array) -> "Waves":
        middle, most = abs(orders).max(axis=0, initial=0).tolist()
        first, second = (orders + np.array([middle, 2 * middle + 1])).T
        g = lattice.wave_vectors(orders)
        return cls(len(orders), 2 * middle + most + 2, middle, first, second, g.real, g.imag)

    def densities(self, z: Array) -> Array:
        """In plain NumPy, along the last axis."""
        return np.exp(1j * (z.real[..., None] * self.x + z.imag[..., None] * self.y)).sum(axis=-2)


@inlined
def _turn_by(fraction: Lanes) -> Complex:
    sine, cosine = sincos(2 * math.pi * widened(fraction))
    return rounded(fraction, Complex(cosine, sine))


@internal
def fill_powers(geometry: Any, waves: Any, particles: int, points: Table, powers: Table) -> None:
    middle = waves.middle
    for i in range(particles):
        row = from_row(powers, i * waves.width)
        along_first, along_second = fractions(geometry, points[i])
        turn = _turn_by(along_first)
        row[middle] = row[2 * middle + 1] = constant(points[i], 1.0)
        for k in range(middle):
            row[middle + k + 1] = row[middle + k] * turn
            row[middle - k - 1] = conjugate(row[middle + k + 1])
        turn = _turn_by(along_second)
        for k in range(2 * middle + 2, waves.width):
            row[k] = row[k - 1] * turn


@inlined
def wave_at(waves: Any, powers: Table, k: int, i: int) -> Complex:
    return powers[i * waves.width + waves.first[k]] * powers[i * waves.width + waves.second[k]]


@inlined
def density(waves: Any, powers: Table, k: int, first: int, end: int) -> Complex:
    """Of the particles in that range."""
    total = constant(powers[0], 0.0)
    for i in range(first, end):
        row = from_row(powers, i * waves.width)
        total = multiply_add(row[waves.first[k]], row[waves.second[k]], total)
    return total


class Order(NamedTuple):
    """The mean of cos(G·r) over the particles and these waves. It is 1 on a crystal's sites."""

    waves: Waves

    @property
    def name(self) -> str:
        return "the crystal's order"

    @property
    def sentence(self) -> str:
        return ""

    def formula(self, surface: Surface, z: Array) -> Array:
        return self.waves.densities(z).real.mean(axis=-1) / z.shape[-1]

    def terms(self, surface: Surface, particles: int) -> list[Term]:
        return [Term(_add_order, Measured(surface.geometry(), self.waves))]


class Measured(NamedTuple):
    geometry: Embedding
    waves: Waves
    precision: Any = Double()


@inlined
def load(strip: Pack, particles: int, p: Parameters, points: Table, powers: Table) -> None:
    for i in range(particles):
        points[i] = Complex(*place_of(strip, i))
    fill_powers(p.geometry, p.waves, particles, points, powers)


def _add_order(pack: Pack, particles: int, p: Parameters) -> None:
    zero = register_in(p.precision)
    points = table_like(Complex(zero, zero), particles)
    powers = large_table_like(Complex(zero, zero), particles * p.waves.width)
    for index in range(LANES // width_of(zero)):
        strip = strip_like(zero, pack, index)
        load(strip, particles, p, points, powers)
        for k in range(p.waves.count):
            rho = density(p.waves, powers, k, 0, particles)
            strip[ENERGY] += rho.real * (1 / (particles * p.waves.count))
