"""The kernel's elementary functions against NumPy, over their whole range."""

import numba
import numpy as np
import pytest

from cdmc.vector import maths
from cdmc.vector.lanes import LANES, double, pack_at, single

NAMES = "exp saturating log sin cos arctan2 power log32 sin32 cos32"
RNG = np.random.default_rng(1)
SPECIAL = [0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324, 2.0**-1022, 1.0, -1.0, 1.7e308]


@numba.njit
def _everything(packs):
    for index in range(len(packs)):
        pack = pack_at(packs, index)
        x, y = pack[0], pack[1]
        pack[2], pack[3], pack[4] = maths.exp(x), maths.exp_saturating(x), maths.log(x)
        pack[5], pack[6] = maths.sincos(x)
        pack[7], pack[8] = maths.arctan2(y, x), maths.power(x, y)
        pack[9] = double(maths.minus_twice_log(single(x)))
        sine, cosine = maths.sincos_single(single(x))
        pack[10], pack[11] = double(sine), double(cosine)


def kernel(name, x, y=1.0):
    packs = np.zeros((-(-len(x) // LANES), 12, LANES))
    packs[:, 0], packs[:, 1] = (np.resize(a, (len(packs), LANES)) for a in (x, y))
    _everything(packs)
    return packs[:, 2 + NAMES.split().index(name)].ravel()[: len(x)]


def every_size(low, high, signed=False):
    x = 10 ** RNG.uniform(low, high, 50_000)
    return x * RNG.choice([-1, 1], len(x)) if signed else x


@np.errstate(all="ignore")
def test_exp():
    x = np.r_[RNG.uniform(-760, 720, 50_000), every_size(-300, 308, signed=True), SPECIAL]
    np.testing.assert_allclose(kernel("exp", x), np.exp(x), rtol=1e-15, atol=1e-323)
    np.testing.assert_allclose(kernel("saturating", x), np.exp(x.clip(-700, 700)), rtol=1e-15)


@np.errstate(all="ignore")
def test_log():
    x = np.r_[every_size(-323, 308), 1 + every_size(-16, -1, signed=True), SPECIAL]
    np.testing.assert_allclose(kernel("log", x), np.log(x), rtol=1e-15)


@np.errstate(all="ignore")
def test_sine_and_cosine():
    x = np.r_[every_size(-300, 13, signed=True), np.arange(-99, 99) * np.pi / 4, np.nan, np.inf]
    np.testing.assert_allclose(kernel("sin", x), np.sin(x), rtol=0, atol=5e-16)
    np.testing.assert_allclose(kernel("cos", x), np.cos(x), rtol=0, atol=5e-16)


@pytest.mark.parametrize("decades", [1, 100])
def test_arctan2(decades):
    x, y = (every_size(-decades, decades, signed=True) for _ in range(2))
    x, y = np.r_[x, 0, 0, 1, -1, 0, np.nan, 1], np.r_[y, 1, -1, 0, 0, 0, 1, np.nan]
    np.testing.assert_allclose(kernel("arctan2", x, y), np.arctan2(y, x), rtol=2e-15)


@np.errstate(all="ignore")
def test_power():
    x, y = (
        np.r_[every_size(-9, 9, signed=True), 0, 0, 0],
        np.r_[RNG.integers(-9, 9, 50_000) / 2, 0, 2, -1],
    )
    np.testing.assert_allclose(kernel("power", x, y), x**y, rtol=1e-13)


def test_single_precision_functions():
    x = every_size(-37, 38).astype("f4").astype(float)
    np.testing.assert_allclose(kernel("log32", x), -2 * np.log(x), rtol=4e-7)
    x = RNG.uniform(-np.pi / 2, np.pi / 2, 50_000).astype("f4").astype(float)
    np.testing.assert_allclose(kernel("sin32", x), np.sin(x), atol=3e-7, rtol=0)
    np.testing.assert_allclose(kernel("cos32", x), np.cos(x), atol=3e-7, rtol=0)
