"""Bringing scattered walkers to |Ψ_T|² before the walk begins."""

from cdmc.kernel import random
from cdmc.kernel.jit import internal
from cdmc.kernel.lanes import LANES, count, pack_at
from cdmc.kernel.layout import TILE, Array, Record, Terms
from cdmc.kernel.move import Scratch, choose, metropolis, propose, refresh, tile_at

SETTLING_STEPS = 100


@internal
def settle(packs: Array, scratch: Scratch, trial: Terms, plan: Record, clock: Record) -> None:
    """One long Metropolis step, its size steered to an acceptance of 70%."""
    tau, moved = clock.settling_tau, 0
    refresh(packs, trial, plan.particles, tau)
    for tile in range(len(packs) // TILE):
        olds, counter = tile_at(packs, tile), (random.SETTLE, clock.settling, tile)
        propose(olds, scratch.new, scratch.chi, trial, plan, tau, counter)
        for k in range(TILE):
            old, new = pack_at(olds, k), pack_at(scratch.new, k)
            accepted = metropolis(old, new, pack_at(scratch.chi, k), plan.particles, tau)
            choose(accepted, new, old, old, plan.particles)
            moved += count(accepted)
    clock.settling_tau *= 0.3 + moved / (len(packs) * LANES)
    clock.settling -= 1
