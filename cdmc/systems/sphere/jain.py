"""The determinant of a Jain state, projected as by Jain and Kamilla (1997).

Ψ₀* is Laughlin's product with the power 2p, times det M. Each electron has a spinor
x = (v, u) = (z, 1)/√n, and δ = (u, −v̄) moves it along the sphere. The orbital k of level l is
f = v^k·u^(a−k) with a = 2Q* + 2l, and with d = p(N − 1)

    M_i,lk = Σ_s (−1)^s C(d − s, l − s) · E_s(i) · (δ·∂)^(l−s) (x·∂)^s f

E_s(i) is the coefficient of w^s in Π_{j≠i} (1 + t_ij·w)^p, and t_ij = (1 + z̄_i·z_j)/(z_i − z_j).
All of these are the same after a rotation, so nothing cancels near either pole.

The derivatives of f are multiples of monomials v^j·u^(2Q*+l−j). So with K_lsq the coefficient of
∂_v^q·∂_u^(l−q) in the operator above, a row is Σ_q β_lq·(a weight)·(a monomial).
"""

import math
from collections.abc import Sequence

from cdmc.kernel.layout import LOG, PHASE, VX, VY, place_of, rows_of
from cdmc.kernel.terms import Parameters
from cdmc.systems.sphere.laughlin import set_gradient
from cdmc.vector.jit import inlined, internal
from cdmc.vector.lanes import Lanes, Pack, narrow, sqrt
from cdmc.vector.linalg import invert
from cdmc.vector.maths import arctan2, log_positive
from cdmc.vector.strips import (
    STRIPS,
    Complex,
    Table,
    complex_table,
    conjugate,
    constant,
    from_row,
    multiply_add,
    real_table,
    reciprocal,
    square,
    strip_at,
)

LEVELS = 4  # at most
# From BINOMIALS on: (−1)^s C(d − s, l − s) for each l and s, and the same for d − 1.
# From ORBITALS on, for each orbital: l, k, and its weight for each q.
PHASE_ONLY, RADIUS, VORTICES, FLUX_LEFT, TOP, BINOMIALS = range(6)
ORBITALS, PER_ORBITAL = BINOMIALS + 2 * LEVELS**2, 2 + LEVELS


def parameters(
    radius: float, p: int, flux_left: int, orbitals: Sequence[tuple[int, int]]
) -> list[float]:
    """Those after PHASE_ONLY. `flux_left` is 2Q*, and the orbitals are (l, k), by level."""
    d = p * (len(orbitals) - 1)
    values = [radius, p, flux_left, orbitals[-1][0]]
    for degree in (d, d - 1):
        values += [
            (-1) ** s * math.comb(degree - s, level - s) if s <= level <= degree else 0
            for level in range(LEVELS)
            for s in range(LEVELS)
        ]
    for level, k in orbitals:
        a = flux_left + 2 * level
        size = math.sqrt(math.comb(a, k) / (d * a or 1) ** level) / math.sqrt(d) ** level  # about 1
        weights = (math.perm(k, q) * math.perm(a - k, level - q) for q in range(level + 1))
        values += [level, k, *(size * weight for weight in weights), *[0] * (LEVELS - 1 - level)]
    return values


@inlined
def _t(one: Complex, other: Complex, over_difference: Complex) -> Complex:
    return multiply_add(conjugate(one), other, constant(one, 1.0)) * over_difference


@internal
def _symmetric_sums(z: Table, particles: int, p: Parameters, e: Table) -> None:
    """E_s for s up to TOP + 1, in LEVELS + 1 rows for each electron."""
    for row in range(particles * (LEVELS + 1)):
        e[row] = constant(z[0], 0.0 if row % (LEVELS + 1) else 1.0)
    for i in range(particles):
        own = from_row(e, i * (LEVELS + 1))
        for j in range(i):
            over, theirs = reciprocal(z[i] - z[j]), from_row(e, j * (LEVELS + 1))
            t_ij, t_ji = _t(z[i], z[j], over), _t(z[j], z[i], over * -1.0)
            for _ in range(int(p[VORTICES])):
                for s in range(int(p[TOP]) + 1, 1, -1):
                    own[s] = multiply_add(t_ij, own[s - 1], own[s])
                    theirs[s] = multiply_add(t_ji, theirs[s - 1], theirs[s])
                own[1], theirs[1] = own[1] + t_ij, theirs[1] + t_ji


@internal
def _spinor_tables(z: Complex, p: Parameters, v_to: Table, u_to: Table, k_table: Table) -> None:
    """The powers of v and of u, and K_lsq in row (l·LEVELS + s)·LEVELS + q."""
    u = 1.0 / sqrt(1.0 + square(z))
    v, top = z * u, int(p[TOP])
    v_to[0], u_to[0], k_table[0] = constant(z, 1.0), 1.0, constant(z, 1.0)
    for j in range(int(p[FLUX_LEFT]) + top):
        v_to[j + 1], u_to[j + 1] = v_to[j] * v, u_to[j] * u
    real_u = Complex(u, narrow(0.0))
    for level in range(1, top + 1):
        for s in range(level + 1):  # one more factor x·∂ for the last s, and δ·∂ for the others
            with_v, with_u = (v, real_u) if s == level else (real_u, conjugate(v) * -1.0)
            before = from_row(k_table, ((level - 1) * LEVELS + min(s, level - 1)) * LEVELS)
            after = from_row(k_table, (level * LEVELS + s) * LEVELS)
            after[0] = constant(z, 0.0)
            for q in range(level):
                after[q], after[q + 1] = (
                    multiply_add(with_u, before[q], after[q]),
                    with_v * before[q],
                )


@internal
def _betas(k_table: Table, e: Table, p: Parameters, beta: Table) -> None:
    """β_lq in row l·LEVELS + q."""
    for level in range(int(p[TOP]) + 1):
        for q in range(level + 1):
            total = constant(e[0], 0.0)
            for s in range(level + 1):
                at = level * LEVELS + s
                total = multiply_add(p[BINOMIALS + at] * e[s], k_table[at * LEVELS + q], total)
            beta[level * LEVELS + q] = total


@internal
def _fill_row(row: Table, size: int, v_to: Table, u_to: Table, beta: Table, p: Parameters) -> Lanes:
    """One electron's row of M, scaled to size 1. Returns the scale."""
    norm = narrow(0.0)
    for column in range(size):
        at = ORBITALS + PER_ORBITAL * column
        level, k, total = int(p[at]), int(p[at + 1]), constant(beta[0], 0.0)
        degree = int(p[FLUX_LEFT]) + level
        for q in range(max(0, k - degree), min(level, k) + 1):
            monomial = v_to[k - q] * (p[at + 2 + q] * u_to[degree - k + q])
            total = multiply_add(beta[level * LEVELS + q], monomial, total)
        row[column], norm = total, norm + square(total)
    scale = 1.0 / sqrt(norm)
    for column in range(size):
        row[column] *= scale
    return scale


@internal
def _contract(
    inverse: Table, size: int, v_to: Table, u_to: Table, p: Parameters, plain: Table, moved: Table
) -> None:
    """A column of M⁻¹ times the weighted monomials, and times their derivatives along δ."""
    for row in range(LEVELS * (int(p[TOP]) + 1)):
        plain[row] = moved[row] = constant(v_to[0], 0.0)
    for column in range(size):
        at = ORBITALS + PER_ORBITAL * column
        level, k, entry = int(p[at]), int(p[at + 1]), inverse[column * size]
        degree = int(p[FLUX_LEFT]) + level
        for q in range(max(0, k - degree), min(level, k) + 1):
            j, into, weighted = k - q, level * LEVELS + q, entry * p[at + 2 + q]
            plain[into] = multiply_add(weighted, v_to[j] * u_to[degree - j], plain[into])
            slope = v_to[j - 1] * (j * u_to[degree - j + 1]) if j else constant(entry, 0.0)
            if j < degree:
                slope -= conjugate(v_to[1]) * v_to[j] * ((degree - j) * u_to[degree - j - 1])
            moved[into] = multiply_add(weighted, slope, moved[into])


@internal
def _own_slope(
    plain: Table, moved: Table, k_table: Table, beta: Table, e: Table, p: Parameters, pulls: Table
) -> Complex:
    """What an electron's row gives to its own gradient. `pulls` is what it gives to the others.

    As ∂E_s/∂t = p·Σ_r (−t)^r·E_(s−1−r), that is a polynomial in −t with these coefficients.
    """
    slope, top = constant(e[0], 0.0), int(p[TOP])
    for r in range(top):
        pulls[r] = slope
    for level in range(top + 1):
        for s in range(level + 1):
            at, operated = level * LEVELS + s, constant(slope, 0.0)
            for q in range(level + 1):
                operated = multiply_add(
                    k_table[at * LEVELS + q], plain[level * LEVELS + q], operated
                )
            slope = multiply_add(moved[at], beta[at], slope)
            slope = multiply_add(
                (s + 1) * p[BINOMIALS + LEVELS**2 + at] * e[s + 1], operated, slope
            )
            for r in range(s):
                pulls[r] = multiply_add(
                    p[VORTICES] * p[BINOMIALS + at] * e[s - 1 - r], operated, pulls[r]
                )
    return slope


@inlined
def _pull(pulls: Table, top: int, t: Complex) -> Complex:
    total = pulls[top - 1]
    for r in range(top - 2, -1, -1):
        total = pulls[r] - t * total
    return total


def determinant(pack: Pack, particles: int, p: Parameters) -> None:
    """Multiply what the rows hold by det M; or with PHASE_ONLY, add its phase."""
    n, top, powers = particles, int(p[TOP]), int(p[FLUX_LEFT] + p[TOP]) + 1
    z, e, matrix = complex_table(n), complex_table(n * (LEVELS + 1)), complex_table(n * n)
    v_to, u_to, k_table = complex_table(powers), real_table(powers), complex_table(LEVELS**3)
    beta, plain, moved = (
        complex_table(LEVELS**2),
        complex_table(LEVELS**2),
        complex_table(LEVELS**2),
    )
    scales, pivots, slopes, pulls = (
        real_table(n),
        real_table(n),
        complex_table(n),
        complex_table(n * LEVELS),
    )
    for index in range(STRIPS):
        strip, log = strip_at(pack, index), narrow(0.0)
        for i in range(n):
            z[i] = Complex(*place_of(strip, i))
        _symmetric_sums(z, n, p, e)
        for i in range(n):
            _spinor_tables(z[i], p, v_to, u_to, k_table)
            _betas(k_table, from_row(e, i * (LEVELS + 1)), p, beta)
            scales[i] = _fill_row(from_row(matrix, i * n), n, v_to, u_to, beta, p)
            log -= log_positive(scales[i])
        value = invert(matrix, n, pivots)
        if p[PHASE_ONLY]:
            strip[PHASE] += arctan2(value.imag, value.real)
            continue
        strip[LOG] += log + 0.5 * log_positive(square(value))

        for i in range(n):
            own, pull = from_row(e, i * (LEVELS + 1)), from_row(pulls, i * LEVELS)
            _spinor_tables(z[i], p, v_to, u_to, k_table)
            _betas(k_table, own, p, beta)
            _contract(from_row(matrix, i), n, v_to, u_to, p, plain, moved)
            # Laughlin's product has E_1 already.
            slope = _own_slope(plain, moved, k_table, beta, own, p, pull) * scales[i] - own[1]
            for r in range(top):
                pull[r] *= scales[i]
            for j in range(i if top else 0):  # moving either changes the other's t by n_i·n_j/z_ij²
                over = reciprocal(z[i] - z[j])
                change = over * over * ((1.0 + square(z[i])) * (1.0 + square(z[j])))
                slope = multiply_add(
                    change,
                    _pull(from_row(pulls, j * LEVELS), top, _t(z[j], z[i], over * -1.0)),
                    slope,
                )
                slopes[j] = multiply_add(change, _pull(pull, top, _t(z[i], z[j], over)), slopes[j])
            slopes[i] = slope
        for i in range(n):
            before = Complex(strip[rows_of(i) + VX], strip[rows_of(i) + VY])
            set_gradient(strip, i, multiply_add(0.5 / p[RADIUS], conjugate(slopes[i]), before))
