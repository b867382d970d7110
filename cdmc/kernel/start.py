"""Where the walkers begin."""

from cdmc.kernel import random
from cdmc.kernel.jit import entry, internal
from cdmc.kernel.lanes import LANES, pack_at, spread, total, where
from cdmc.kernel.layout import Array, Record, Terms
from cdmc.kernel.move import accept, propose, refresh

SETTLING_STEPS = 100


@entry
def fill_random(out: Array, key: int, stream: int, step: int) -> None:
    """Fill an array of shape (packs, 3·particles, LANES): two Gaussians and a uniform for each."""
    for index in range(len(out)):
        pack = pack_at(out, index)
        for i in range(out.shape[1] // 3):
            numbers = random.draw(key, stream, step, i, index * LANES)
            pack[3 * i], pack[3 * i + 1], pack[3 * i + 2] = numbers


@internal
def settle(packs: Array, scratch: Array, trial: Terms, plan: Record, clock: Record) -> None:
    """One long Metropolis step toward |Ψ_T|², its size steered to an acceptance of 70%."""
    new, chi, tau = pack_at(scratch, 0), pack_at(scratch, 1), clock.settling_tau
    refresh(packs, trial, plan.particles, tau)
    moved = spread(0.0)
    for index in range(len(packs)):
        old = pack_at(packs, index)
        accepted, _ = propose(
            old, new, chi, trial, plan, tau, random.SETTLE, clock.settling, index * LANES
        )
        accept(old, new, accepted, plan.particles)
        moved += where(accepted, 1.0, 0.0)
    clock.settling_tau *= 0.3 + total(moved) / (len(packs) * LANES)
    clock.settling -= 1
