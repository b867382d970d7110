"""The comb: resample a weighted population into as many walkers of weight 1."""

from numba import uint64  # as an index, it saves the test for a negative one

from cdmc.arrays import Array
from cdmc.kernel.layout import WEIGHT
from cdmc.kernel.random import words
from cdmc.kernel.records import Plan
from cdmc.vector.jit import internal
from cdmc.vector.lanes import LANES, double, pack_at, spread, total


@internal
def comb(packs: Array, labels: Array, slots: Array, plan: Plan, stream: int, step: int) -> float:
    """Lay evenly spaced teeth over the weights, in place. Returns the mean weight before.

    Most walkers get one tooth and stay where they are. Only the extra copies move, into the
    places of walkers that got none. `slots` is working space of shape (3, walkers + 1).
    `labels` has a row for each walker, which goes where the walker does.
    """
    weight = spread(0.0)
    for index in range(len(packs)):
        weight += pack_at(packs, index)[WEIGHT]
    walkers, mean = plan.walkers, total(weight) / plan.walkers
    if not 0.0 < mean < 1e300:
        return mean  # the caller's sums carry the failure out

    vacant, crowded, extras = slots[0], slots[1], slots[2]
    vacancies = crowds = placed = 0
    # A sum of uniform numbers, modulo 1, is uniform.
    position = total(double(words(plan.key, (stream, step, 0), 0)[0])) * 2.0**-32 % 1.0
    spacing = 1 / mean
    for index in range(len(packs)):
        weights = packs[index, WEIGHT]
        for lane in range(min(LANES, walkers - index * LANES)):
            walker = index * LANES + lane
            position, weights[lane] = position + weights[lane] * spacing, 1.0
            # The last walker takes what is left, whatever the rounding did.
            reached = min(int(position), walkers) if walker < walkers - 1 else walkers
            teeth, placed = reached - placed, reached
            vacant[uint64(vacancies)] = crowded[uint64(crowds)] = walker
            extras[uint64(crowds)] = teeth - 1
            vacancies += teeth == 0
            crowds += teeth > 1

    for crowd in range(crowds):
        source = crowded[crowd]
        for _ in range(extras[crowd]):
            vacancies -= 1
            target = vacant[vacancies]
            for row in range(WEIGHT + 1, packs.shape[1]):
                value = packs[source // LANES, row, source % LANES]
                packs[target // LANES, row, target % LANES] = value
            for k in range(labels.shape[1]):
                labels[target, k] = labels[source, k]
    return mean
