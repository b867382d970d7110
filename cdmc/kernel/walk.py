"""The main walk through time: steps, combs, histograms and blocks."""

from typing import NamedTuple

from cdmc.arrays import Array
from cdmc.kernel import random
from cdmc.kernel.comb import comb
from cdmc.kernel.estimators import mean_energy_and_radius, measure
from cdmc.kernel.histogram import Histograms, record
from cdmc.kernel.layout import TILE
from cdmc.kernel.move import Guide, Scratch, refresh
from cdmc.kernel.pure import Lineage, begin_generation, look_back
from cdmc.kernel.records import Clock, Plan
from cdmc.kernel.start import settle
from cdmc.kernel.step import walk_tile
from cdmc.vector.jit import entry, internal
from cdmc.vector.lanes import LANES

LONGEST_STRETCH = 100
COMBS_PER_HISTOGRAM = 2  # a walker has then moved about three bins


class Walk(NamedTuple):
    packs: Array
    trial: Guide
    growths: Array  # the population's latest growth factors, newest first
    histograms: Histograms
    scratch: Scratch
    slots: Array
    lineage: Lineage


@internal
def _control_population(walk: Walk, plan: Plan, clock: Clock) -> None:
    """Comb, and keep the weight that combing discards (Umrigar, Nightingale and Runge, 1993)."""
    growths = walk.growths
    for k in range(len(growths) - 1, 0, -1):
        growths[k] = growths[k - 1]
    growths[0] = comb(walk.packs, walk.lineage.ancestors, walk.slots, plan, random.COMB, clock.step)
    for generation in walk.lineage.generations:
        generation.scale *= growths[0]
    product = 1.0
    for k in range(len(growths)):
        product = min(max(product * growths[k], 1e-60), 1e60)  # a wild start must not overflow
        if k < len(growths) // 2:
            clock.half_correction = product
    clock.correction = product


@internal
def _update_trial_energy(clock: Clock) -> None:
    """Reset E_T after 1, 2, 4, ... combs. Following the energy more closely would bias it."""
    clock.combs += 1
    if clock.combs & (clock.combs - 1) == 0:
        clock.trial_energy += clock.epoch_energy / clock.epoch_steps
        clock.epoch_energy = 0.0
        clock.epoch_steps = 0


@entry
def advance_walk(
    walk: Walk, plans: Array, clocks: Array, blocks: Array, pure: Array, ticks: int
) -> int:
    """Take about `ticks` steps, adding to one entry of `blocks` and of `pure` after another.

    Stops early when `blocks` is full or a release is due. Returns the number of steps taken.
    """
    plan = plans[0]
    clock = clocks[0]
    geometry = walk.trial.geometry
    taken = 0
    while clock.settling > 0 and taken < ticks:
        settle(walk.packs, walk.scratch, walk.trial, plan, clock)
        taken += 1
    refresh(walk.packs, walk.trial.terms, plan.particles, plan.tau)

    filled = 0
    while taken < ticks and filled < len(blocks) and clock.tick < plan.steps_per_block:
        sums = blocks[filled]
        if clock.step == 0:
            clock.trial_energy = mean_energy_and_radius(walk.packs, geometry, plan)[0]
        if clock.tick == 0:
            sums.origin = clock.origin = clock.trial_energy

        # Where a stretch ends must not depend on `ticks`: that would change the order of the sums.
        to_comb = plan.steps_per_comb - clock.step % plan.steps_per_comb
        steps = min(to_comb, plan.steps_per_block - clock.tick, LONGEST_STRETCH)
        for tile in range(len(walk.packs) // TILE):
            moved = walk_tile(walk.packs, tile, steps, walk.scratch, walk.trial, plan, clock)
            sums.accepted += moved / (len(walk.packs) * LANES)
        measure(walk.packs, walk.scratch.chi, steps, plan, clock, sums)
        taken = taken + steps
        clock.step = clock.step + steps
        clock.tick = clock.tick + steps
        comb_due = clock.step % plan.steps_per_comb == 0
        block_ends = clock.tick == plan.steps_per_block

        sample_due = clock.step % (COMBS_PER_HISTOGRAM * plan.steps_per_comb) == 0
        if clock.block >= plan.warmup and (sample_due or block_ends):
            record(walk.packs, walk.scratch.new, walk.histograms, geometry, plan, clock)
        if comb_due:
            lineage = walk.lineage
            work = walk.scratch.new
            birth_due = lineage.spacing > 0 and (clock.combs + 1) % lineage.spacing == 0
            if birth_due:
                look_back(lineage, walk.packs, work, geometry, plan, clock, pure[filled])
            if plan.weighted:
                _control_population(walk, plan, clock)
            if birth_due:
                begin_generation(lineage, walk.packs, work, plan, clock, pure[filled])
            _update_trial_energy(clock)
        if block_ends:
            sums.radius = mean_energy_and_radius(walk.packs, geometry, plan)[1]
            if plan.release_steps == 0:
                clock.block = clock.block + 1
                clock.tick = 0
                filled += 1
    return taken
