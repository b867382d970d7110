"""The orbitals of composite fermions, projected as by Jain and Kamilla (1997).

Ψ₀* is Laughlin's product with the power 2p, times a determinant of these orbitals. An electron's
spinor is (u, v) = (1, z)/√(1 + |z|²). Let e_k be the elementary symmetric polynomials of the
d = p(N − 1) numbers x_j = (1 + z̄·z_j)/(z_j − z), in which each other electron j counts p times.
With A = u + vt and B = −v̄ + ut, the orbital m of the level l is the coefficient of t^m in

    Σ_k c_k·e_k·Y_(l−k)/√C(M, m),   with M = 2Q* + 2l,
    Y_b = A^(M−b)·B^b   and   c_k = l!/(l − k)!·(d − k)!/d!

A rotation changes none of this, so nothing cancels near either pole. The derivative ∂ along the
sphere turns A into B, and an electron's own x into x². It changes the x that another electron i
has for it by −(1 + |z|²)(1 + |z_i|²)/(z − z_i)². In the lowest Landau level, ∂ gives the gradient.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from cdmc.arrays import Array
from cdmc.kernel.layout import LOG, drift_of, place_of, set_gradient
from cdmc.kernel.terms import Parameters
from cdmc.systems.sphere.geometry import overlap
from cdmc.vector.algebra import Complex, conjugate, constant, multiply_add, reciprocal, square
from cdmc.vector.jit import inlined, internal
from cdmc.vector.lanes import Lanes, Pack, narrow, sqrt
from cdmc.vector.maths import log_positive
from cdmc.vector.strips import Table, complex_table, from_row, real_table


class CompositeFermions(NamedTuple):
    radius: float
    vortices: int  # p
    flux_left: int  # 2Q*
    levels: int
    notes: int  # an electron keeps e_0 to e_levels, and its row's scale
    weights: Array  # c_k, at l·levels + k
    columns_from: Array  # for each level, and for one more
    m: Array  # for each column, like the next
    norm: Array

    @property
    def is_real(self) -> bool:
        return False

    @classmethod
    def of(
        cls,
        radius: float,
        p: int,
        flux_left: int,
        particles: int,
        orbitals: Sequence[tuple[int, int]],
    ) -> "CompositeFermions":
        """The orbitals are (l, m), by level."""
        d = p * (particles - 1)
        level_of, m = np.transpose(orbitals)
        levels = level_of[-1] + 1
        weights = special.perm(*np.indices((levels, levels))) / special.perm(d, range(levels))
        degree = flux_left + 2 * level_of
        # With this constant for each level, all columns are of like size.
        size = special.perm(d, level_of) * special.comb(degree, level_of)
        size /= (d * np.sqrt(degree)) ** level_of
        norm = size / np.sqrt(special.comb(degree, m))
        columns_from = np.searchsorted(level_of, range(levels + 1))
        return cls(radius, p, flux_left, levels, levels + 2, weights.ravel(), columns_from, m, norm)

    def formula(self, z: Array) -> Array:
        """The matrix, with the electrons along its second-last axis."""
        u = 1 / np.sqrt(1 + abs(z) ** 2)[..., None]
        v = z[..., None] * u
        e = np.eye(self.levels)[0] + 0 * v
        for shift in list(range(1, z.shape[-1])) * self.vortices:
            other = np.roll(z, shift, axis=-1)
            e[..., 1:] += ((1 + z.conj() * other) / (other - z))[..., None] * e[..., :-1]
        levels = []
        for level, m in enumerate(np.split(self.m, self.columns_from[1:-1])):
            total = 0
            for k, j in np.argwhere(np.indices((level + 1, level + 1)).sum(axis=0) <= level):
                from_a = _coefficient(u, v, self.flux_left + level + k, m - j)
                from_b = _coefficient(-v.conj(), u, level - k, j)
                total += self.weights[level * self.levels + k] * e[..., [k]] * from_a * from_b
            levels.append(total)
        return np.concatenate(levels, axis=-1) * self.norm

    def fill(self, strip: Pack, particles: int, h: Table, notes: Table) -> Lanes:
        """Each row is scaled to size 1."""
        _symmetric_sums(self, strip, particles, notes)
        width = self.columns_from[self.levels]
        log = narrow(0.0)
        for i in range(particles):
            row = from_row(h, i * width)
            e = from_row(notes, i * self.notes)
            scale = 1.0 / sqrt(_fill_row(self, Complex(*place_of(strip, i)), e, row))
            for column in range(width):
                row[column] *= scale
            e[self.levels + 1] = Complex(scale, scale)
            log -= log_positive(scale)
        return log

    def finish(self, strip: Pack, particles: int, found: Any, notes: Table) -> None:
        log, value, _, slopes = found
        strip[LOG] += log + 0.5 * log_positive(square(value))
        _add_gradients(self, strip, particles, slopes, notes)


def _coefficient(constant_part: Array, linear_part: Array, power: int, k: Any) -> Array:
    """Of t^k in (constant_part + linear_part·t)^power."""
    inside = np.clip(k, 0, power)
    return special.comb(power, k) * constant_part ** (power - inside) * linear_part**inside


@inlined
def _x(own: Complex, other: Complex, over_difference: Complex) -> Complex:
    return overlap(own, other) * over_difference


@internal
def _symmetric_sums(p: Parameters, strip: Pack, particles: int, notes: Table) -> None:
    for i in range(particles):
        z = Complex(*place_of(strip, i))
        own = from_row(notes, i * p.notes)
        for k in range(p.levels + 1):
            own[k] = constant(z, 0.0 if k else 1.0)
        for j in range(i):
            other = Complex(*place_of(strip, j))
            theirs = from_row(notes, j * p.notes)
            over = reciprocal(other - z)
            x_own = _x(z, other, over)
            x_theirs = _x(other, z, -over)
            for _ in range(p.vortices):
                for k in range(p.levels, 1, -1):
                    own[k] = multiply_add(x_own, own[k - 1], own[k])
                    theirs[k] = multiply_add(x_theirs, theirs[k - 1], theirs[k])
                own[1] += x_own
                theirs[1] += x_theirs


@internal
def _harmonics(z: Complex, degree: int, last: int, y: Table) -> None:
    """Y_0 to Y_last, each with its degree + 1 coefficients."""
    u = 1.0 / sqrt(1.0 + square(z))
    v = z * u
    power = degree - last
    y[0] = constant(z, 1.0)
    for m in range(power):  # A^power
        y[m + 1] = y[m] * (v * ((power - m) / (m + 1)))
    u_power = u
    for m in range(power - 1, -1, -1):
        y[m] *= u_power
        u_power *= u
    for b in range(1, last + 1):
        size = power + b
        before = from_row(y, (b - 1) * (degree + 1))
        after = from_row(y, b * (degree + 1))
        after[0] = constant(z, 0.0)
        for m in range(size):  # times B
            after[m] = multiply_add(-conjugate(v), before[m], after[m])
            after[m + 1] = before[m] * u
        for earlier in range(b):  # times A
            own = from_row(y, earlier * (degree + 1))
            own[size] = constant(z, 0.0)
            for m in range(size - 1, -1, -1):
                own[m + 1] = multiply_add(v, own[m], own[m + 1])
                own[m] *= u


@internal
def _fill_row(p: Parameters, z: Complex, e: Table, row: Table) -> Lanes:
    """Returns its size, squared."""
    y = complex_table(p.levels * (p.flux_left + 2 * p.levels))
    size = narrow(0.0)
    for level in range(p.levels):
        degree = p.flux_left + 2 * level
        _harmonics(z, degree, level, y)
        for column in range(p.columns_from[level], p.columns_from[level + 1]):
            total = y[level * (degree + 1) + p.m[column]]
            for k in range(1, level + 1):
                factor = p.weights[level * p.levels + k] * e[k]
                total = multiply_add(factor, y[(level - k) * (degree + 1) + p.m[column]], total)
            row[column] = total * p.norm[column]
            size += square(row[column])
    return size


@internal
def _own_slope(p: Parameters, z: Complex, e: Table, slopes: Table, by_e: Table) -> Complex:
    """∂lnΦ through an electron's own row. `by_e` gets the derivatives of ln Φ by its e_k."""
    y = complex_table((p.levels + 1) * (p.flux_left + 2 * p.levels))
    slope = constant(z, 0.0)
    for level in range(p.levels):
        degree = p.flux_left + 2 * level
        by_e[level] = constant(z, 0.0)
        _harmonics(z, degree, min(level + 1, degree), y)
        for b in range(min(level + 1, degree) + 1):
            with_y = constant(z, 0.0)  # Φ with Y_b in the place of the level's orbitals, over Φ
            for column in range(p.columns_from[level], p.columns_from[level + 1]):
                entry = y[b * (degree + 1) + p.m[column]]
                with_y = multiply_add(slopes[column] * p.norm[column], entry, with_y)
            with_y *= e[p.levels + 1].real
            k = level - b
            if k >= 0:
                by_e[k] += p.weights[level * p.levels + k] * with_y
            if b > 0:  # ∂Y_(b−1) = (M − b + 1)·Y_b
                weight = (degree - b + 1) * p.weights[level * p.levels + k + 1]
                slope = multiply_add(weight * e[k + 1], with_y, slope)
    for k in range(1, p.levels):
        slope = multiply_add(by_e[k], e[1] * e[k] - (k + 1.0) * e[k + 1], slope)
    return slope


@inlined
def _by_x(p: Parameters, pulls: Table, x: Complex) -> Complex:
    """The derivative of ln Φ by one x of an electron, since ∂e_k/∂x = Σ_r (−x)^r·e_(k−1−r)."""
    total = pulls[p.levels - 2]
    for r in range(p.levels - 3, -1, -1):
        total = pulls[r] - x * total
    return total


@internal
def _add_gradients(p: Parameters, strip: Pack, particles: int, slopes: Table, notes: Table) -> None:
    by_e = complex_table(p.levels)
    pulls = complex_table(particles * p.levels)  # the coefficients of `_by_x`, for each electron
    totals = complex_table(particles)
    stretches = real_table(particles)
    for i in range(particles):
        z = Complex(*place_of(strip, i))
        e = from_row(notes, i * p.notes)
        total = _own_slope(p, z, e, from_row(slopes, i * p.columns_from[p.levels]), by_e)
        own = from_row(pulls, i * p.levels)
        for r in range(p.levels - 1):
            own[r] = by_e[r + 1]
            for k in range(r + 2, p.levels):
                own[r] = multiply_add(by_e[k], e[k - 1 - r], own[r])
        stretches[i] = 1.0 + square(z)
        for j in range(i):
            other = Complex(*place_of(strip, j))
            over = reciprocal(other - z)
            change = over * over * (-p.vortices * stretches[i] * stretches[j])
            theirs = _by_x(p, from_row(pulls, j * p.levels), _x(other, z, -over))
            total = multiply_add(change, theirs, total)
            totals[j] = multiply_add(change, _by_x(p, own, _x(z, other, over)), totals[j])
        totals[i] = total
    for i in range(particles):
        v = multiply_add(0.5 / p.radius, conjugate(totals[i]), Complex(*drift_of(strip, i)))
        set_gradient(strip, i, v, (-v.imag, v.real))
