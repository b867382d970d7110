"""What is measured on the walkers."""

from cdmc.arrays import Array
from cdmc.kernel.geometry import Geometry
from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, PHASE, WEIGHT, place_of
from cdmc.kernel.records import Clock, Plan, Sums
from cdmc.vector.jit import internal
from cdmc.vector.lanes import LANES, absolute, count, pack_at, spread, total
from cdmc.vector.maths import sincos


@internal
def measure(packs: Array, steps: int, plan: Plan, clock: Clock, sums: Sums) -> None:
    """Add the population to the block's sums, for the stretch of `steps` that has just ended.

    Steps within a stretch are so alike that measuring each would not shrink the error.
    """
    weights = energies = squares = top_real = top_imag = bottom_real = bottom_imag = spread(0.0)
    clipped = 0
    for index in range(len(packs)):
        pack = pack_at(packs, index)
        weight, real, imag = pack[WEIGHT], pack[ENERGY] - clock.origin, pack[ENERGY_IMAG]
        weights += weight
        energies += weight * real
        squares += weight * real * real
        # Equation 23: Σ w e^{iα} E_L over Σ w e^{iα}.
        sine, cosine = sincos(pack[PHASE])
        top_real += weight * (cosine * real - sine * imag)
        top_imag += weight * (sine * real + cosine * imag)
        bottom_real += weight * cosine
        bottom_imag += weight * sine
        clipped += count(absolute(pack[ENERGY] - clock.trial_energy) > plan.clip)

    weight, energy, factor = total(weights), total(energies), steps * clock.correction
    sums.weight += factor * weight
    sums.energy += factor * energy
    sums.square += factor * total(squares)
    sums.top_real += factor * total(top_real)
    sums.top_imag += factor * total(top_imag)
    sums.bottom_real += factor * total(bottom_real)
    sums.bottom_imag += factor * total(bottom_imag)
    sums.half_weight += steps * clock.half_correction * weight
    sums.half_energy += steps * clock.half_correction * energy
    sums.clipped += steps * clipped / (len(packs) * LANES)
    clock.epoch_energy += steps * (energy / weight + (clock.origin - clock.trial_energy))
    clock.epoch_steps += steps


@internal
def mean_energy_and_radius(packs: Array, geometry: Geometry, plan: Plan) -> tuple[float, float]:
    first = packs[0, ENERGY, 0]
    weight = energy = radius = spread(0.0)
    for index in range(len(packs)):
        pack = pack_at(packs, index)
        weight += pack[WEIGHT]
        energy += pack[WEIGHT] * (pack[ENERGY] - first)
        for particle in range(plan.particles):
            radius += pack[WEIGHT] * geometry.radius(place_of(pack, particle))
    return first + total(energy) / total(weight), total(radius) / total(weight) / plan.particles
