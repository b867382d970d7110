"""Pure estimates by forward walking (Casulleras and Boronat, 1995).

The walkers sample |Ψ_T||Ψ|. Weighted with what their descendants weigh a lag later, they sample
|Ψ|². So every quarter of the lag the places of the population are kept as a generation, and each
walker carries the number of its ancestor in each of the last four.
"""

from typing import NamedTuple

from cdmc.basics.arrays import Array
from cdmc.kernel.geometry import Geometry
from cdmc.kernel.histogram import tally
from cdmc.kernel.layout import ENERGY, WEIGHT, X, Y, place_of, rows_of
from cdmc.kernel.records import Clock, Plan
from cdmc.kernel.terms import Terms, evaluate, evaluate_one
from cdmc.vector.jit import inlined, internal
from cdmc.vector.lanes import LANES, Lanes, Pack, pack_at, spread, where
from cdmc.vector.records import Record
from cdmc.vector.reductions import total

GENERATIONS = 4
AT_BIRTH, HALFWAY, AT_THE_LAG = range(3)
# A block's sums at each of those: Σ w, Σ w·(effective number of ancestors), and each Σ w O.
TOTAL, ANCESTORS, FIRST_OBSERVABLE = range(3)


class Generation(Record):
    scale: float  # the population correction at its birth, times the growth since; 0 if unborn
    block: int  # of its birth


class Batching(Record):
    """Histograms are kept in a fixed number of batches, which merge in pairs when they are full."""

    samples: int
    size: int


class Lineage(NamedTuple):
    spacing: int  # combs from one generation to the next; 0 for no pure estimates
    generations: Array
    places: Array  # for each generation, packs with the rows x and y of each particle
    ancestors: Array  # for each walker, its ancestor in each generation
    descent: Array  # working space: packs of one row, with the weight of each one's descendants
    terms: Terms  # each adds to the row ENERGY
    owners: Array  # for each term, the observable that it is part of
    values: Array  # working space: for each generation, packs with a row for each term
    has_values: Array  # for each generation
    batching: Array
    weights: Array  # of each batch
    radial: Array  # for each batch: a histogram for spin up, and then one for spin down
    pair: Array  # and one for like spins, and then one for unlike
    structure: Array  # for each batch: its weight, and then S at each mode, or each well's count
    structure_terms: Terms  # they write that to further rows of the next
    wide: Array  # working space: one pack


def tend(
    before_comb: int,
    lineage: Lineage,
    packs: Array,
    work: Array,
    geometry: Geometry,
    plan: Plan,
    clock: Clock,
    sums: Array,
) -> None:
    """The walk calls it by its address, so it is compiled only for those who need it."""
    if before_comb:
        _look_back(lineage, packs, work, geometry, plan, clock, sums)
    else:
        _begin_generation(lineage, packs, work, plan, clock, sums)


@internal
def _look_back(
    lineage: Lineage,
    packs: Array,
    work: Array,
    geometry: Geometry,
    plan: Plan,
    clock: Clock,
    sums: Array,
) -> None:
    """Measure the generations that are now a half and a whole lag old."""
    number = (clock.combs + 1) // lineage.spacing
    for lag in (HALFWAY, AT_THE_LAG):
        slot = (number + lag * GENERATIONS // 2) % GENERATIONS
        if lineage.generations[slot].scale > 0:
            _measure(lineage, slot, packs, work, plan, sums[lag])
            if lag == AT_THE_LAG and lineage.generations[slot].block >= plan.warmup:
                _record(lineage, slot, work, geometry, plan)


@internal
def _begin_generation(
    lineage: Lineage, packs: Array, work: Array, plan: Plan, clock: Clock, sums: Array
) -> None:
    """In the place of the oldest."""
    slot = (clock.combs + 1) // lineage.spacing % GENERATIONS
    lineage.generations[slot].scale = clock.correction
    lineage.generations[slot].block = clock.block
    lineage.has_values[slot] = False
    for walker in range(plan.walkers):
        lineage.ancestors[walker, slot] = walker
    for index in range(len(packs)):
        kept = pack_at(lineage.places[slot], index)
        for i in range(plan.particles):
            kept[2 * i], kept[2 * i + 1] = place_of(pack_at(packs, index), i)
    _measure(lineage, slot, packs, work, plan, sums[AT_BIRTH])


@internal
def _measure(
    lineage: Lineage, slot: int, packs: Array, work: Array, plan: Plan, sums: Array
) -> None:
    """Add a generation to a block's sums, and leave the weights of its members in `descent`."""
    descent = lineage.descent
    scale = lineage.generations[slot].scale / plan.walkers
    for index in range(len(descent)):
        pack_at(descent, index)[0] = 0.0
    for walker in range(plan.walkers):
        ancestor = lineage.ancestors[walker, slot]
        weight = packs[walker // LANES, WEIGHT, walker % LANES]
        descent[ancestor // LANES, 0, ancestor % LANES] += scale * weight

    if not lineage.has_values[slot]:
        _find_values(lineage, slot, pack_at(work, 0), plan.particles)
    weights = spread(0.0)
    squares = spread(0.0)
    for index in range(len(descent)):
        weight = pack_at(descent, index)[0]
        values = pack_at(lineage.values[slot], index)
        weights = weights + weight
        squares = squares + weight * weight
        for k in range(len(lineage.owners)):
            weighted = where(weight > 0.0, weight * values[k], 0.0)
            sums[FIRST_OBSERVABLE + lineage.owners[k]] += total(weighted)
    sums[TOTAL] += total(weights)
    sums[ANCESTORS] += total(weights) * (total(weights) * total(weights) / total(squares))


@inlined
def _find_values(lineage: Lineage, slot: int, pack: Pack, particles: int) -> None:
    """A generation is measured three times, and its places stay the same."""
    for index in range(len(lineage.descent)):
        _put_places(pack_at(lineage.places[slot], index), pack, particles)
        values = pack_at(lineage.values[slot], index)
        for k in range(len(lineage.owners)):
            pack[ENERGY] = 0.0
            evaluate_one(lineage.terms, k, pack, particles)
            values[k] = pack[ENERGY]
    lineage.has_values[slot] = True


@inlined
def _put_places(kept: Pack, pack: Pack, particles: int) -> None:
    for i in range(particles):
        pack[rows_of(i) + X] = kept[2 * i]
        pack[rows_of(i) + Y] = kept[2 * i + 1]


@internal
def _record(lineage: Lineage, slot: int, work: Array, geometry: Geometry, plan: Plan) -> None:
    """Add the generation that was measured last to the histograms."""
    batching = lineage.batching[0]
    batches = len(lineage.weights)
    if batching.samples == batching.size * batches:
        batching.size *= 2
        for histogram in (lineage.weights, lineage.radial, lineage.pair, lineage.structure):
            _merge_in_pairs(histogram)
    batch = batching.samples // batching.size
    batching.samples += 1

    bins = lineage.radial.shape[1] // 2
    pair_bins = lineage.pair.shape[1] // 2
    pack = pack_at(work, 0)
    table = work[0]
    scale = 1 / plan.bin_width
    for index in range(len(lineage.descent)):
        weight = pack_at(lineage.descent, index)[0]
        kept = pack_at(lineage.places[slot], index)
        lineage.weights[batch, 0] += total(weight)
        _add_structure(lineage, kept, weight, lineage.structure[batch], plan.particles)
        for i in range(plan.particles):
            place = kept[2 * i], kept[2 * i + 1]
            r = scale * geometry.radius(place)
            pack[0] = where(r < bins, weight, 0.0)
            pack[1] = where(r < bins, r, 0.0)
            tally(lineage.radial[batch, bins * (i >= plan.ups) :], table, 1, 0)
            for j in range(i):
                r = scale * geometry.distance(place, (kept[2 * j], kept[2 * j + 1]))
                pack[0] = where(r < pair_bins, weight, 0.0)
                pack[1] = where(r < pair_bins, r, 0.0)
                tally(lineage.pair[batch, pair_bins * (i >= plan.ups > j) :], table, 1, 0)


@inlined
def _add_structure(
    lineage: Lineage, kept: Pack, weight: Lanes, sums: Array, particles: int
) -> None:
    wide = pack_at(lineage.wide, 0)
    _put_places(kept, wide, particles)
    evaluate(lineage.structure_terms, wide, particles)
    sums[0] += total(weight)
    for k in range(1, len(sums)):
        sums[k] += total(weight * wide[rows_of(particles) + k - 1])


@internal
def _merge_in_pairs(rows: Array) -> None:
    for k in range(len(rows)):
        for column in range(rows.shape[1]):
            rows[k, column] = (
                rows[2 * k, column] + rows[2 * k + 1, column] if 2 * k < len(rows) else 0.0
            )
