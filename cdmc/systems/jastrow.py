"""A real factor exp(J) in the plane, with J a sum over particles or over pairs of

    f(d) = r²(a + b cos 2θ + b′ sin 2θ) + cusp·ℓs + Σ_l Σ_k s^k (c_lk cos lθ + c′_lk sin lθ).

Here d = (r, θ) is a particle's place from a centre, or the difference of a pair's places, and
s = r/(ℓ + r). The powers are k = 2 to 5, so only the cusp term has a slope at r = 0.
"""

from collections.abc import Callable
from enum import Enum

import numpy as np

from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, KX, KY, LOG, VX, VY, place_of, rows_of
from cdmc.kernel.terms import Parameters
from cdmc.systems.base import Factor
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Lanes, Pack, fma, spread, sqrt

# The parameters. From SERIES on come the c_lk, for each l the cosine's and then the sine's.
FIELD, CENTRE_X, CENTRE_Y, LENGTH, CUSP, STEP, ORDERS, SQUARE, OVAL, TILT, SERIES = range(11)
POWERS = 4


class Symmetry(Enum):
    """The step between the orders l that it allows, and how many there are beside l = 0."""

    CIRCLE = 2, 0
    OVAL = 2, 2  # mirrors in both axes, so there are no sines
    NONE = 1, 4


def one_particle(symmetry: Symmetry, length: float, field: float) -> Factor:
    return _factor(_over_particles, symmetry, (field, 0.0, 0.0, length, 0.0))


def cusp(length: float, field: float, slope: float, centre: tuple[float, float]) -> Factor:
    """Around a centre, with no term in r²."""
    whole = _factor(_over_particles, Symmetry.CIRCLE, (field, *centre, length, slope))
    return whole._replace(free=whole.free[1:], bounded=whole.bounded[1:])


def pairs(symmetry: Symmetry, length: float, field: float, cusp: float = 0.0) -> Factor:
    # Swapping a pair turns θ by π, so only even orders leave the statistics alone.
    even = Symmetry.OVAL if symmetry is Symmetry.NONE else symmetry
    return _factor(_over_pairs, even, (field, 0.0, 0.0, length, cusp))


def _factor(function: Callable[..., None], symmetry: Symmetry, head: tuple[float, ...]) -> Factor:
    step, orders = symmetry.value
    series = SERIES + np.arange((1 + orders) * 2 * POWERS).reshape(-1, 2, POWERS)
    sines = series[1:, 1].ravel() if symmetry is Symmetry.NONE else np.zeros(0, int)
    squares = [SQUARE, OVAL, TILT][: 1 + (orders > 0) + (symmetry is Symmetry.NONE)]
    free = np.array([*squares, *series[:, 0].ravel(), *sines])
    values = np.concatenate([head, [step, orders], np.zeros(3 + series.size)])
    return Factor(function, values, free, bounded=free >= SERIES, fixed=(CUSP,))


@inlined
def series(s: Lanes, p: Parameters, at: int) -> tuple[Lanes, Lanes, Lanes]:
    """Σ c_k s^k for k = 2 to 5, and its first two derivatives."""
    a, b, c, d = p[at], p[at + 1], p[at + 2], p[at + 3]
    return (
        s * s * fma(fma(fma(s, d, c), s, b), s, a),
        s * fma(fma(fma(s, 5 * d, 4 * c), s, 3 * b), s, 2 * a),
        fma(fma(fma(s, 20 * d, 12 * c), s, 6 * b), s, 2 * a),
    )


@inlined
def _function(x: Lanes, y: Lanes, p: Parameters) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """f, its gradient and its Laplacian."""
    length, r2 = p[LENGTH], fma(x, x, y * y)
    r = sqrt(r2)
    both = 1.0 / (r * (length + r))  # one division for two reciprocals
    over_r, over_sum = both * (length + r), both * r
    s, cosine, sine = r * over_sum, x * over_r, y * over_r

    # f, and its derivatives by s and by θ
    f, f_s, f_ss = series(s, p, SERIES)
    f, f_s = fma(s, p[CUSP] * length, f), f_s + p[CUSP] * length
    f_t = f_tt = spread(0.0)
    turn_cos, turn_sin = cosine, sine
    if p[STEP] == 2:
        turn_cos, turn_sin = (cosine - sine) * (cosine + sine), 2.0 * cosine * sine
    cos_l, sin_l = turn_cos, turn_sin
    for n in range(1, 1 + int(p[ORDERS])):
        order, at = n * p[STEP], SERIES + 2 * POWERS * n
        g, g_s, g_ss = series(s, p, at)
        wave, f_t = g * cos_l, fma(-order * g, sin_l, f_t)
        f_s, f_ss = fma(g_s, cos_l, f_s), fma(g_ss, cos_l, f_ss)
        if p[STEP] == 1:
            g, g_s, g_ss = series(s, p, at + POWERS)
            wave, f_t = fma(g, sin_l, wave), fma(order * g, cos_l, f_t)
            f_s, f_ss = fma(g_s, sin_l, f_s), fma(g_ss, sin_l, f_ss)
        f, f_tt = f + wave, fma(wave, -order * order, f_tt)
        cos_l, sin_l = cos_l * turn_cos - sin_l * turn_sin, sin_l * turn_cos + cos_l * turn_sin

    s_r = length * over_sum * over_sum
    radial, angular = f_s * s_r, f_t * over_r
    laplacian = f_ss * s_r * s_r + radial * (over_r - 2.0 * over_sum) + f_tt * over_r * over_r
    half_x = fma(x, p[SQUARE] + p[OVAL], p[TILT] * y)
    half_y = fma(y, p[SQUARE] - p[OVAL], p[TILT] * x)
    return (
        f + half_x * x + half_y * y,
        radial * cosine - angular * sine + 2.0 * half_x,
        radial * sine + angular * cosine + 2.0 * half_y,
        laplacian + 4 * p[SQUARE],
    )


@inlined
def push(pack: Pack, particle: int, jx: Lanes, jy: Lanes, field: float) -> tuple[Lanes, Lanes]:
    """Add j to a particle's Re ∇L. Returns what that takes from the two parts of E_L."""
    at, (x, y) = rows_of(particle), place_of(pack, particle)
    vx, vy = pack[at + VX], pack[at + VY]
    qx, qy = fma(y, 0.5 * field, pack[at + KX]), fma(x, -0.5 * field, pack[at + KY])  # Im ∇L − A
    pack[at + VX], pack[at + VY] = vx + jx, vy + jy
    return fma(jx, fma(vx, 2.0, jx), jy * fma(vy, 2.0, jy)), 2.0 * fma(jx, qx, jy * qy)


def _over_particles(pack: Pack, particles: int, p: Parameters) -> None:
    for i in range(particles):
        x, y = place_of(pack, i)
        f, jx, jy, laplacian = _function(x - p[CENTRE_X], y - p[CENTRE_Y], p)
        real, imag = push(pack, i, jx, jy, p[FIELD])
        pack[LOG] += f
        pack[ENERGY] -= real + laplacian
        pack[ENERGY_IMAG] -= imag


def _over_pairs(pack: Pack, particles: int, p: Parameters) -> None:
    for i in range(1, particles):
        x, y = place_of(pack, i)
        sum_x = sum_y = spread(0.0)
        for j in range(i):
            other = place_of(pack, j)
            f, jx, jy, laplacian = _function(x - other[0], y - other[1], p)
            real, imag = push(pack, j, -jx, -jy, p[FIELD])
            sum_x, sum_y = sum_x + jx, sum_y + jy
            pack[LOG] += f
            pack[ENERGY] -= fma(laplacian, 2.0, real)
            pack[ENERGY_IMAG] -= imag
        real, imag = push(pack, i, sum_x, sum_y, p[FIELD])
        pack[ENERGY] -= real
        pack[ENERGY_IMAG] -= imag
