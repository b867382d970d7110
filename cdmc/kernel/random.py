"""Counter-based random numbers: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).

A number is a pure function of the run's key and of (walker, stream, particle, step), so there is
no generator state to save and no two uses can overlap.
"""

import math

from cdmc.kernel.jit import inlined
from cdmc.kernel.lanes import Lanes, counting_from, from_bits, sqrt
from cdmc.kernel.maths import log_positive, sincos

SCATTER, SETTLE, WALK, COMB, RELEASE, RELEASE_COMB, BRANCH, REFILL = range(8)  # the streams

_LOW = 0xFFFFFFFF
_ONE_BITS = 0x3FF << 52


@inlined
def philox(
    a: Lanes, b: Lanes, c: Lanes, d: Lanes, key_a: int, key_b: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four 32-bit words from a counter of four and a key of two."""
    for _ in range(10):
        first, second = (a & _LOW) * 0xD2511F53, (c & _LOW) * 0xCD9E8D57
        a, b, c, d = (second >> 32) ^ b ^ key_a, second, (first >> 32) ^ d ^ key_b, first
        key_a, key_b = key_a + 0x9E3779B9, key_b + 0xBB67AE85
    return a & _LOW, b & _LOW, c & _LOW, d & _LOW


@inlined
def words(
    key: int, stream: int, step: int, particle: int, first_walker: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    walker = counting_from(first_walker)
    zero = walker & 0
    use = stream + (particle << 8)
    return philox(
        walker, zero + use, zero + (step & _LOW), zero + (step >> 32), key & _LOW, key >> 32
    )


@inlined
def uniform(word: Lanes) -> Lanes:
    """Uniform in (0, 1): the centres of 2³² equal cells."""
    return from_bits((word << 20) | (_ONE_BITS | 1 << 19)) - 1.0


@inlined
def draw(
    key: int, stream: int, step: int, particle: int, first_walker: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Two standard Gaussians (Box–Muller) and a uniform number, all independent."""
    a, b, c, d = words(key, stream, step, particle, first_walker)
    fine = 2.0 - from_bits((a << 20) | (d >> 12) | _ONE_BITS)  # 52 bits: the tail reaches 8.5σ
    radius = sqrt(-2.0 * log_positive(fine))
    sine, cosine = sincos(2 * math.pi * uniform(b))
    return radius * cosine, radius * sine, uniform(c)
