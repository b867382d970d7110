"""A sum of determinants of the lowest Landau level at rest, as a short polynomial.

Such a sum depends only on the differences of the places, so these are measured from their mean.
Each spin's determinant is the product of its differences, times a polynomial in the elementary
symmetric sums e_k of its places. The two spins' e_1 now add up to zero.
That leaves a few terms where the determinants have thousands of minors.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from cdmc.basics.arrays import Array
from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, LOG, NODE, PHASE, place_of, set_gradient
from cdmc.kernel.terms import Parameters, Term
from cdmc.parts.program import parity
from cdmc.systems.slater.space import Determinant
from cdmc.vector.algebra import Complex, constant, multiply_add, reciprocal, square
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Pack, narrow, sqrt
from cdmc.vector.maths import arctan2, log_positive
from cdmc.vector.strips import STRIPS, Table, complex_table, from_row, large_table_like, strip_at

# Beyond these, the polynomial would lose too many digits.
MOST_ELECTRONS = 20
MOST_DEGREE = 60

Monomial = tuple[int, ...]  # the k of each factor e_k, sorted


class Polynomial(NamedTuple):
    """A table begins with each spin's e_0, e_1, ... Each further row is a product of two."""

    left: Array  # for each further row, like the next
    right: Array
    of_determinants: sparse.csr_array  # for each row, its coefficient in each determinant
    log_norm: float  # what was taken out of those

    @classmethod
    def of(cls, determinants: Sequence[Determinant]) -> "Polynomial":
        ups, downs = map(len, determinants[0])
        sums = ups + downs + 2
        rows: dict[Monomial, int] = {(): 0} | {(k,): k for k in range(sums)}
        products: list[tuple[int, int]] = []

        def row_of(monomial: Monomial) -> int:
            if monomial not in rows:
                cut = sum(k <= ups for k in monomial) % len(monomial) or -1
                products.append((row_of(monomial[:cut]), row_of(monomial[cut:])))
                rows[monomial] = sums + len(products) - 1
            return rows[monomial]

        powers = np.array([[p for p, _ in up + down] for up, down in determinants])
        logs = -0.5 * special.gammaln(powers + 1).sum(axis=1)
        in_sums = _in_sums(lowest=1 if downs else 2)
        entries = []
        for column, (own, log) in enumerate(zip(powers.tolist(), logs - logs.max(), strict=True)):
            for second, other in in_sums((*own[ups:],)).items():
                ones = second.count(1)
                rest = [ups + 1 + k for k in second[ones:]]
                weight = (-1) ** ones * other * math.exp(log)
                for first, one in in_sums((*own[:ups],)).items():
                    entries.append((one * weight, row_of((*[1] * ones, *first, *rest)), column))
        values, *places = zip(*entries, strict=True)
        matrix = sparse.csr_array((values, places), (sums + len(products), len(determinants)))
        left, right = np.array(products, int).reshape(-1, 2).T
        return cls(left, right, matrix, float(logs.max()))


def _in_sums(lowest: int) -> Callable[[tuple[int, ...]], dict[Monomial, int]]:
    """The sums before the `lowest` are zero."""

    @cache
    def of(powers: tuple[int, ...]) -> dict[Monomial, int]:
        """det z_i^p over the product of differences, by z^n = e_1·z^(n−1) − e_2·z^(n−2) + ..."""
        if not powers or powers[-1] < len(powers):
            return {(): 1}
        found = Counter[Monomial]()
        for k in range(lowest, len(powers) + 1):
            lowered = (*powers[:-1], powers[-1] - k)
            if lowered[-1] not in lowered[:-1]:
                sign = (-1) ** (k + 1) * parity(lowered)
                for monomial, count in of((*sorted(lowered),)).items():
                    found[(*sorted((*monomial, k)),)] += sign * count
        return {monomial: count for monomial, count in found.items() if count}

    return of


class _Values(NamedTuple):
    only_phase: bool
    scale: float  # √(Ω/2)
    sense: float  # the sign of L
    energy: float
    log_norm: float
    ups: int
    momentum: int
    rows: int
    left: Array
    right: Array
    weights: Array


def terms(
    polynomial: Polynomial, weights: Array, ups: int, momentum: int, scale: float, energy: float
) -> tuple[Term, Term]:
    """That which fills the rows, and that which adds the phase."""
    left, right, of_determinants, log_norm = polynomial
    own = of_determinants.multiply(weights).toarray().cumsum(axis=1)[:, -1]  # in a fixed order
    rest = scale, np.sign(momentum), energy, log_norm, ups, abs(momentum), len(own), left, right
    return Term(_evaluate, _Values(False, *rest, own)), Term(_evaluate, _Values(True, *rest, own))


@inlined
def _of_one_spin(count: int, u: Table, e: Table, slopes: Table) -> Complex:
    """Fills the sums. Returns the product of the differences, and gives its logarithm's slopes."""
    e[0] = product = constant(u[0], 1.0)
    for i in range(count):
        own = u[i]
        e[i + 1] = slope = constant(own, 0.0)
        for k in range(i, -1, -1):
            e[k + 1] = multiply_add(own, e[k], e[k + 1])
        for j in range(i):
            product *= own - u[j]
            over = reciprocal(own - u[j])
            slope += over
            slopes[j] -= over
        slopes[i] = slope
    return product


@inlined
def _add_slopes(count: int, u: Table, e: Table, by_e: Table, over: Complex, slopes: Table) -> None:
    """∂e_k/∂u_i is the e_(k−1) of the other places."""
    for i in range(count):
        others = e[0]
        slope = by_e[1]
        for k in range(1, count):
            others = multiply_add(-u[i], others, e[k])
            slope = multiply_add(by_e[k + 1], others, slope)
        slopes[i] = multiply_add(slope, over, slopes[i])


@inlined
def _polynomial(p: Parameters, first: int, values: Table, pulls: Table) -> Complex:
    """`pulls` gets its slope by each row."""
    total = constant(values[0], 0.0)
    for row in range(p.rows):
        if row >= first:
            values[row] = values[p.left[row - first]] * values[p.right[row - first]]
        total = multiply_add(p.weights[row], values[row], total)
        pulls[row] = constant(total, p.weights[row])
    for row in range(p.rows - 1, first - 1, -1):
        left = p.left[row - first]
        right = p.right[row - first]
        pull = pulls[row]
        pulls[left] = multiply_add(pull, values[right], pulls[left])
        pulls[right] = multiply_add(pull, values[left], pulls[right])
    return total


def _evaluate(pack: Pack, particles: int, p: Parameters) -> None:
    zero = Complex(narrow(0.0), narrow(0.0))
    u = complex_table(particles)
    slopes = complex_table(particles)
    values = large_table_like(zero, p.rows)
    pulls = large_table_like(zero, p.rows)
    for index in range(STRIPS):
        strip = strip_at(pack, index)
        centre = zero
        squares = zero.real
        for i in range(particles):
            x, y = place_of(strip, i)
            u[i] = Complex(x * p.scale, y * (p.scale * p.sense))
            squares += square(u[i])
            centre += u[i] * (1 / particles)
        # The sum is homogeneous, so the places can be brought to a size of 1.
        shrink = sqrt(particles / squares)
        for i in range(particles):
            u[i] = (u[i] - centre) * shrink

        value = constant(zero, 1.0)
        for spin in range(2):
            first = spin * p.ups
            count = particles - p.ups if spin else p.ups
            sums = from_row(values, first + spin)
            value *= _of_one_spin(count, from_row(u, first), sums, from_row(slopes, first))
        total = _polynomial(p, particles + 2, values, pulls)
        value *= total
        if p.only_phase:
            strip[PHASE] += arctan2(value.imag, value.real)
            continue
        for spin in range(2):
            first = spin * p.ups
            count = particles - p.ups if spin else p.ups
            sums = from_row(values, first + spin)
            by_sums = from_row(pulls, first + spin)
            over = reciprocal(total)
            _add_slopes(count, from_row(u, first), sums, by_sums, over, from_row(slopes, first))

        by_centre = zero
        for i in range(particles):
            by_centre += slopes[i] * (1 / particles)
        for i in range(particles):
            x, y = place_of(strip, i)
            g = (slopes[i] - by_centre) * (shrink * p.scale)
            v = g.real - p.scale * p.scale * x, -p.sense * g.imag - p.scale * p.scale * y
            set_gradient(strip, i, v, (g.imag, p.sense * g.real))
        log = 0.5 * (log_positive(square(value)) - squares) - p.momentum * log_positive(shrink)
        strip[LOG] = log + p.log_norm
        strip[ENERGY] = p.energy
        strip[ENERGY_IMAG] = strip[NODE] = 0.0
