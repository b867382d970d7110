"""A run's state between segments: a few plain arrays, saved without pickle."""

import json
import math
import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib import format as npy

from cdmc.arrays import Array, Arrays
from cdmc.kernel import random
from cdmc.kernel.layout import FIRST_PARTICLE, PER_PARTICLE, X, Y, pack_count, packs_at
from cdmc.kernel.records import Clock, Sums
from cdmc.kernel.start import SETTLING_STEPS
from cdmc.runs.plan import Run
from cdmc.vector.lanes import LANES

_MOST_TO_COMPRESS = 12_000_000  # bytes. More are mostly noise, which is slow and hardly shrinks
_Contents = tuple[tuple[str, np.dtype[Any], tuple[int, ...]], ...]


def to_bytes(arrays: Arrays) -> bytes:
    """A line of JSON with names, types and shapes, then the raw data; all compressed.

    An .npz file would do, but costs more than a tiny run.
    """
    index = _index_of(tuple((name, a.dtype, a.shape) for name, a in arrays.items()))
    data = b"".join([index, b"\n", *(array.tobytes() for array in arrays.values())])
    return zlib.compress(data, level=int(len(data) < _MOST_TO_COMPRESS))


def from_bytes(data: bytes) -> Arrays:
    """The arrays are read-only."""
    index, _, raw = zlib.decompress(data).partition(b"\n")
    arrays, offset = {}, 0
    for name, dtype, shape in _contents_of(index):
        arrays[name] = np.ndarray(shape, dtype, raw, offset)
        offset += arrays[name].nbytes
    return arrays


@lru_cache(maxsize=256)
def _index_of(contents: _Contents) -> bytes:
    index = {name: (npy.dtype_to_descr(dtype), shape) for name, dtype, shape in contents}
    return json.dumps(index).encode()


@lru_cache(maxsize=256)
def _contents_of(index: bytes) -> _Contents:
    contents = tuple(
        (name, npy.descr_to_dtype(kind), tuple(shape))
        for name, (kind, shape) in json.loads(index).items()
    )
    if any(dtype.hasobject for _, dtype, _ in contents):
        raise ValueError("A checkpoint holds only numbers.")
    return contents


def random_numbers(run: Run, stream: int, step: int, walkers: int) -> Array:
    """Shape (3, particles, walkers): two standard Gaussians and a uniform number for each."""
    particles = run.system.particles
    numbers = np.empty((pack_count(walkers), 3 * particles, LANES))
    random.draw_all(numbers, run.key, stream, step)
    return numbers.swapaxes(0, 1).reshape(particles, 3, -1).swapaxes(0, 1)[..., :walkers]


def essential_rows(particles: int) -> list[int]:
    """The rows of a pack that do not follow from others: weight, phase and positions."""
    starts = range(FIRST_PARTICLE, FIRST_PARTICLE + PER_PARTICLE * particles, PER_PARTICLE)
    return [0, 1, *(start + axis for start in starts for axis in (X, Y))]


def initial_state(run: Run) -> Arrays:
    system, settings = run.system, run.settings
    clocks = Clock.holding(correction=1.0, half_correction=1.0)
    clock = Clock.first_of(clocks)

    if settings.start == "uniform":
        x, y = (
            run.box * (random_numbers(run, random.SCATTER, axis, settings.walkers)[2] - 0.5)
            for axis in (0, 1)
        )
    else:
        x, y = system.scattered(*random_numbers(run, random.SCATTER, 0, settings.walkers)[:2])
        if settings.boundary == "periodic":
            x, y = (u - run.box * np.rint(u / run.box) for u in (x, y))
        clock.settling = SETTLING_STEPS
        clock.settling_tau = 0.3 / system.rate / math.sqrt(system.particles)

    walkers = packs_at(x, y)[:, essential_rows(system.particles)]
    walkers[:, 0] = np.arange(len(walkers) * LANES).reshape(-1, LANES) < settings.walkers
    return {
        "clock": clocks,
        "sums": Sums.zeros(1),
        "walkers": walkers,
        "growths": np.ones(run.window),
        "radial": np.zeros(run.bins),
        "plane": np.zeros(4 * run.bins**2 if "density" in run.histograms else 0),
        "pair": np.zeros(2 * run.bins if "pair_density" in run.histograms else 0),
    }
