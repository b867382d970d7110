"""Histograms of the walkers: radial, in the plane, and of pair distances."""

from cdmc.kernel.jit import inlined, internal
from cdmc.kernel.lanes import LANES, Lanes, absolute, pack_at, rint, spread, sqrt, total, where
from cdmc.kernel.layout import WEIGHT, Array, Histograms, Record, X, Y
from cdmc.kernel.terms import rows_of

EDGE = 0.45  # of the box's side, from its centre: the outer tenth of the way


@inlined
def cell(x: Lanes, y: Lanes, half: int) -> Lanes:
    """The flat index in a centred square of 2·half bins a side, for x and y in bin widths."""
    return (rint(y - 0.5) + half) * (2 * half) + (rint(x - 0.5) + half)


@inlined
def _tally(histogram: Array, table: Array, bins_row: int, weights_row: int) -> None:
    for lane in range(LANES):
        histogram[int(table[bins_row, lane])] += table[weights_row, lane]


@internal
def record(
    packs: Array, scratch: Array, histograms: Histograms, plan: Record, clock: Record
) -> None:
    """Add the population. Bin numbers are worked out in vectors; only the additions are scalar."""
    work, table = pack_at(scratch, 0), scratch[0]
    scale, reach, pair_reach = 1 / plan.bin_width, len(histograms.radial), len(histograms.pair)
    sampled = outside = edge = spread(0.0)
    for index in range(len(packs)):
        pack = pack_at(packs, index)
        weight = clock.correction * pack[WEIGHT]
        for i in range(plan.particles):
            x, y = pack[rows_of(i) + X], pack[rows_of(i) + Y]
            r = scale * sqrt(x * x + y * y)
            inside = r < reach - 1e-9
            work[0] = where(inside, weight, 0.0)
            work[1] = where(inside, r, 0.0)
            work[2] = where(inside, cell(scale * x, scale * y, reach), 0.0)
            _tally(histograms.radial, table, 1, 0)
            _tally(histograms.plane, table, 2, 0)
            sampled += weight
            outside += where(inside, 0.0, weight)
            if plan.period > 0:
                limit = EDGE * plan.period
                edge += where((absolute(x) > limit) | (absolute(y) > limit), weight, 0.0)
            for j in range(i):
                dx, dy = x - pack[rows_of(j) + X], y - pack[rows_of(j) + Y]
                r = scale * sqrt(dx * dx + dy * dy)
                inside = r < pair_reach
                work[0], work[1] = where(inside, weight, 0.0), where(inside, r, 0.0)
                _tally(histograms.pair, table, 1, 0)
    clock.sampled += total(sampled)
    clock.outside += total(outside)
    clock.edge += total(edge)
