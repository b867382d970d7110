"""Histograms of the walkers: radial, in the plane, and of pair distances."""

from typing import NamedTuple

from numba import uint64  # as an index, it saves the test for a negative one

from cdmc.arrays import Array
from cdmc.kernel.geometry import Geometry
from cdmc.kernel.layout import WEIGHT, place_of
from cdmc.kernel.records import Clock, Plan
from cdmc.vector.jit import inlined, internal
from cdmc.vector.lanes import LANES, Lanes, pack_at, rint, spread, where
from cdmc.vector.reductions import total


class Histograms(NamedTuple):
    """One that the system does not keep has no bins."""

    radial: Array
    plane: Array
    pair: Array


@inlined
def cell(x: Lanes, y: Lanes, half: int) -> Lanes:
    """The flat index in a centred square of 2·half bins a side, for x and y in bin widths."""
    return (rint(y - 0.5) + half) * (2 * half) + (rint(x - 0.5) + half)


@inlined
def tally(histogram: Array, table: Array, bins_row: int, weights_row: int) -> None:
    for lane in range(LANES):
        histogram[uint64(int(table[bins_row, lane]))] += table[weights_row, lane]


@internal
def record(
    packs: Array,
    scratch: Array,
    histograms: Histograms,
    geometry: Geometry,
    plan: Plan,
    clock: Clock,
) -> None:
    """Add the population. Bin numbers are worked out in vectors; only the additions are scalar."""
    work = pack_at(scratch, 0)
    table = scratch[0]
    scale = 1 / plan.bin_width
    reach = len(histograms.radial)
    pair_reach = len(histograms.pair)
    sampled = outside = edge = spread(0.0)
    for index in range(len(packs)):
        pack = pack_at(packs, index)
        weight = clock.correction * pack[WEIGHT]
        for i in range(plan.particles):
            x, y = place = place_of(pack, i)
            r = scale * geometry.radius(place)
            inside = r < reach - 1e-9
            work[0] = where(inside, weight, 0.0)
            work[1] = where(inside, r, 0.0)
            tally(histograms.radial, table, 1, 0)
            if len(histograms.plane):
                work[1] = where(inside, cell(scale * x, scale * y, reach), 0.0)
                tally(histograms.plane, table, 1, 0)
            sampled += weight
            outside += where(inside, 0.0, weight)
            edge += where(geometry.at_edge(place), weight, 0.0)
            for j in range(i if pair_reach else 0):
                r = scale * geometry.distance(place, place_of(pack, j))
                inside = r < pair_reach
                work[0] = where(inside, weight, 0.0)
                work[1] = where(inside, r, 0.0)
                tally(histograms.pair, table, 1, 0)
    clock.sampled += total(sampled)
    clock.outside += total(outside)
    clock.edge += total(edge)
