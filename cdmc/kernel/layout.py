"""The kernel's data: the rows of a pack of walkers, a run's constants, and its counters."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cdmc.kernel.lanes import LANES

Array: TypeAlias = np.ndarray[Any, Any]
Record: TypeAlias = Any  # one element of a structured array, read by attribute

TILE = 2  # packs that move together and share one call of the random-number generator

# Rows of a pack. With L = ln Ψ_T*: LOG is Re L, ENERGY is E_L, and NODE names the nodal pocket.
WEIGHT, PHASE, LOG, NODE, ENERGY, ENERGY_IMAG, FIRST_PARTICLE = range(7)
# Then, for each particle: its position, v = Re ∇L (later the drift), and k = Im ∇L.
X, Y, VX, VY, KX, KY, PER_PARTICLE = range(7)


def _record(integers: str, reals: str) -> np.dtype[Any]:
    fields = [(name, "<i8") for name in integers.split()]
    return np.dtype(fields + [(name, "<f8") for name in reals.split()])


PLAN = _record(
    "key particles walkers weighted steps_per_block steps_per_comb warmup release_steps",
    "tau field clip period bin_width",
)

CLOCK = _record(
    # `tick` counts within a block: first the walk's steps, then the release's.
    "settling step block tick combs epoch_steps",
    "settling_tau trial_energy origin epoch_energy correction half_correction "
    "release_scale sampled outside edge",
)

# Running sums of a block. Energies are measured from `clock.origin`, so a constant sums to zero.
SUMS = _record(
    "",
    "weight energy square top_real top_imag bottom_real bottom_imag "
    "half_weight half_energy accepted clipped radius origin",
)

RELEASE_SUMS = _record("", "top_real top_imag bottom_real bottom_imag norm")


class Terms(NamedTuple):
    """Compiled functions that fill a pack's rows, called in turn, and the parameters of each."""

    addresses: Array
    parameters: Array


class Histograms(NamedTuple):
    radial: Array
    plane: Array
    pair: Array


def pack_count(walkers: int) -> int:
    return TILE * -(-walkers // (TILE * LANES))


def empty_packs(walkers: int, particles: int) -> Array:
    """Zeroed packs in whole tiles, aligned to a cache line. Spare lanes walk with no weight."""
    shape = (pack_count(walkers), FIRST_PARTICLE + PER_PARTICLE * particles, LANES)
    buffer = np.zeros(shape[0] * shape[1] * LANES + 8)
    return buffer[-buffer.ctypes.data % 64 // 8 :][: buffer.size - 8].reshape(shape)


def row_of(packs: Array, row: int) -> Array:
    """A copy of one row, as a flat array over all lanes."""
    return packs[:, row].flatten()


def packs_at(x: Array, y: Array) -> Array:
    """Packs with walkers at the given positions, each of shape (particles, walkers)."""
    packs = empty_packs(x.shape[1], x.shape[0])
    lanes = np.arange(len(packs) * LANES).reshape(-1, LANES) % x.shape[1]
    packs[:, FIRST_PARTICLE + X :: PER_PARTICLE] = x[:, lanes].swapaxes(0, 1)
    packs[:, FIRST_PARTICLE + Y :: PER_PARTICLE] = y[:, lanes].swapaxes(0, 1)
    return packs
