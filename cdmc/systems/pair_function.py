"""A function of a pair's distance, on any surface, with the repulsion that needs the same root.

    u = cusp·ℓs + Σ_k c_k s^k + ½·power·ln(r² + softening),   s = r/(ℓ + r)

The last term is for the release's guide, where it stands in for the trial function's zeros.
"""

from cdmc.kernel.terms import Parameters
from cdmc.systems.jastrow import POWERS, series
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Lanes, fma, sqrt
from cdmc.vector.maths import log_positive

REPULSION, LENGTH, CUSP, POWER, SOFTENING, SERIES = range(6)


def pair_parameters(
    repulsion: float, length: float, cusp: float, power: float, softening: float
) -> list[float]:
    return [repulsion, length, cusp, power, softening, *[0.0] * POWERS]


@inlined
def pair_function(r2: Lanes, p: Parameters, at: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """u, u′/r, u″ and repulsion/r, for the parameters from `at` on."""
    length, r = p[at + LENGTH], sqrt(r2)
    both = 1.0 / (r * (length + r))  # one division for two reciprocals
    over_r, over_sum = both * (length + r), both * r
    s, s_r = r * over_sum, length * over_sum * over_sum
    u, u_s, u_ss = series(s, p, at + SERIES)
    u, u_r = fma(s, p[at + CUSP] * length, u), (u_s + p[at + CUSP] * length) * s_r
    slope, u_rr = u_r * over_r, fma(u_ss * s_r, s_r, -2.0 * u_r * over_sum)
    power = p[at + POWER]
    if power != 0:
        over = 1.0 / (r2 + p[at + SOFTENING])
        u += 0.5 * power * log_positive(r2 + p[at + SOFTENING])
        slope, u_rr = slope + power * over, u_rr + power * over * (1.0 - 2.0 * r2 * over)
    return u, slope, u_rr, p[at + REPULSION] * over_r
