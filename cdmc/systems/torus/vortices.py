"""Vortices in a cell: Π_{i<j} f(z_i − z_j)^m, times m more in the centre of mass.

With the periods a and τa, and w = z/a, one vortex is f = θ₁(πw|τ)·exp(π(w² − |w|²)/2 Im τ). Its
modulus is periodic, ∇²ln|f| is −2π over the area, and its current is ∇ln|f| turned by 90°.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.basics.lattice import Lattice
from cdmc.kernel.layout import ENERGY, KX, LOG, VX, add_pair, place_of, rows_of
from cdmc.kernel.terms import Parameters, Term
from cdmc.surfaces.base import Embedding
from cdmc.surfaces.cell import Cell, fractions
from cdmc.vector.algebra import Complex, conjugate, multiply_add, square
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import LANES, Lanes, Pack, rint, spread_like, where
from cdmc.vector.maths import exp_saturating, log_positive, sincos
from cdmc.vector.precision import Double, register_in
from cdmc.vector.strips import strip_like, table_like, width_of
from cdmc.vector.tracing import formula

_ORDERS = np.arange(-2, 4)  # of θ₁'s series. The next is 10⁻¹⁰ of the sum at most
_MULTIPLIED_AT_ONCE = 6  # vortices share a logarithm. More could overflow in a long cell


def log_vortex(lattice: Lattice, z: Array) -> Array:
    """ln f in plain NumPy. A period T multiplies it by ±exp(iπ·Im(T̄z)/area)."""
    first, second = np.rint(lattice.fractions(z))
    near = lattice.folded(z)
    a, b = lattice.periods
    tau = b / a
    w = near / a
    n = np.arange(6)
    terms = (-1) ** n * np.exp(1j * np.pi * tau * n * (n + 1))
    theta = np.sin(np.pi * w[..., None] * (2 * n + 1)) @ terms
    turns = first + second + first * second + (np.conj(z - near) * near).imag / lattice.area
    return np.log(theta) + np.pi * (w * w - abs(w) ** 2) / (2 * tau.imag) + 1j * np.pi * turns


class Vortices(NamedTuple):
    cell: Cell
    power: int  # m
    centre: complex = 0j  # of the zeros in Σz

    def formula(self, z: Array) -> Array:
        lattice = self.cell.lattice
        i, j = np.triu_indices(z.shape[-1], 1)
        total = z.sum(axis=-1)
        gauge = 1j * np.pi * (np.conj(self.centre) * total).imag / lattice.area
        pairs = log_vortex(lattice, z[..., i] - z[..., j]).sum(axis=-1)
        return self.power * (pairs + log_vortex(lattice, total - self.centre) + gauge)

    def terms(self) -> list[Term]:
        """They add L, ∇L and −∇²L, without the phase."""
        a, b = self.cell.lattice.periods
        tau = b / a
        series = (-1.0) ** _ORDERS * np.exp(1j * np.pi * tau * _ORDERS * (_ORDERS - 1))
        values = _Theta(
            self.cell.geometry(),
            Double(),
            self.power,
            1 / self.cell.lattice.flux,
            _pair(self.centre),
            _pair(tau),
            _pair(2 * np.pi / a.conjugate()),
            (*(_pair(np.exp(2j * np.pi * tau * sign)) for sign in (1, -1)),),
            (*map(_pair, series),),
        )
        return [Term(_add_vortices, values)] if self.power else []


def _pair(number: complex) -> tuple[float, float]:
    return float(number.real), float(number.imag)


class _Theta(NamedTuple):
    geometry: Embedding
    precision: Any
    power: float
    bend: float  # −∇²ln|f|
    centre: tuple[float, float]
    tau: tuple[float, float]
    turn: tuple[float, float]  # from a gradient by 2πw to one by z
    shifts: tuple[tuple[float, float], ...]  # of X = exp(2πiw), by one period τ up and one down
    series: tuple[tuple[float, float], ...]  # θ₁ is X^(−5/2) times this polynomial in X


@inlined
def _exponential(p: Parameters, z: Complex) -> tuple[Complex, Complex, Lanes]:
    """X and 1/X within the cell, and the fraction of the second period."""
    first, second = fractions(p.geometry, z)
    second -= rint(second)
    sine, cosine = sincos(2 * math.pi * (first + p.tau[0] * second))
    size = exp_saturating(-2 * math.pi * p.tau[1] * second)
    return Complex(cosine, sine) * size, Complex(cosine, -sine) * (1.0 / size), second


@inlined
def _shift(p: Parameters, periods: Lanes) -> Complex:
    """What takes X back by −1, 0 or 1 of the second period."""
    down, up = p.shifts[1], p.shifts[0]
    real = where(periods > 0.0, down[0], spread_like(periods, up[0]))
    imag = where(periods > 0.0, down[1], spread_like(periods, up[1]))
    return Complex(where(periods == 0.0, 1.0, real), where(periods == 0.0, 0.0, imag))


@formula
def _vortex(p: _Theta, x: Complex, height: Lanes) -> Any:
    """|f|² but for a constant, as a factor and an exponent; and ∇ln|f| over `turn`."""
    value = Complex(*p.series[-1])
    slope = None
    for coefficient in reversed(p.series[:-1]):
        slope = value if slope is None else multiply_add(slope, x, value)
        value = multiply_add(value, x, Complex(*coefficient))
    assert slope
    size = square(value)
    ratio = slope * x * conjugate(value) * (1.0 / size)
    exponent = height * (2 * math.pi * p.tau[1]) * (5.0 - height)
    return size, exponent, Complex(-ratio.imag, 2.5 - ratio.real - height)


def _add_vortices(pack: Pack, particles: int, p: Parameters) -> None:
    zero = register_in(p.precision)
    origin = Complex(zero, zero)
    xs = table_like(origin, particles)
    inverses = table_like(origin, particles)
    heights = table_like(zero, particles)
    sums = table_like(origin, particles)
    for index in range(LANES // width_of(zero)):
        strip = strip_like(zero, pack, index)
        total = Complex(zero - p.centre[0], zero - p.centre[1])
        log = zero
        sizes = zero + 1.0
        pending = 0
        for i in range(particles):
            z = Complex(*place_of(strip, i))
            total += z
            xs[i], inverses[i], heights[i] = _exponential(p, z)
            pull = origin
            for j in range(i):
                height = heights[i] - heights[j]
                periods = rint(height)
                x = xs[i] * inverses[j] * _shift(p, periods)
                size, exponent, gradient = _vortex(p, x, height - periods)
                log += exponent
                sizes *= size
                pending += 1
                if pending == _MULTIPLIED_AT_ONCE:
                    log += log_positive(sizes)
                    sizes = zero + 1.0
                    pending = 0
                pull += gradient
                sums[j] -= gradient
            sums[i] = pull
        x, _, height = _exponential(p, total)
        size, exponent, common = _vortex(p, x, height)
        strip[LOG] += 0.5 * p.power * (log + exponent + log_positive(sizes * size))
        strip[ENERGY] += p.power * p.bend * particles * particles
        turn = Complex(zero + p.power * p.turn[0], zero + p.power * p.turn[1])
        for i in range(particles):
            v = (sums[i] + common) * turn
            add_pair(strip, rows_of(i) + VX, (v.real, v.imag))
            add_pair(strip, rows_of(i) + KX, (-v.imag, v.real))
