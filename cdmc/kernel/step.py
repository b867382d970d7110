"""The time step of the main walk. docs/method.md has the same in words."""

from cdmc.arrays import Array
from cdmc.kernel import random
from cdmc.kernel.geometry import Geometry
from cdmc.kernel.layout import (
    ENERGY,
    ENERGY_IMAG,
    KX,
    KY,
    LOG,
    NODE,
    PHASE,
    TILE,
    WEIGHT,
    place_of,
    rows_of,
)
from cdmc.kernel.move import (
    Guide,
    Scratch,
    choose,
    log_odds,
    passes,
    propose,
    surely_passes,
    tile_at,
)
from cdmc.kernel.records import Clock, Plan
from cdmc.vector.jit import inlined, internal
from cdmc.vector.lanes import LANES, Lanes, Pack, count, everywhere, pack_at, where
from cdmc.vector.maths import clip, exp_saturating


@inlined
def green_phase(old: Pack, new: Pack, chi: Pack, geometry: Geometry, plan: Plan) -> Lanes:
    """Equation 24: A_Q·χ − τ Im E_L(r), with A_Q = Im ∇L(r′) − A(r)."""
    phase = -plan.tau * new[ENERGY_IMAG]
    for i in range(plan.particles):
        ax, ay = geometry.vector_potential(place_of(new, i))
        phase += (old[rows_of(i) + KX] - ax) * chi[3 * i]
        phase += (old[rows_of(i) + KY] - ay) * chi[3 * i + 1]
    return phase


@inlined
def twice_the_excess(old: Pack, new: Pack, trial_energy: float, limit: float) -> Lanes:
    """2(Ē − E_T), where Ē is the mean of the clipped energies before and after the move."""
    before = clip(old[ENERGY] - trial_energy, -limit, limit)
    after = clip(new[ENERGY] - trial_energy, -limit, limit)
    return before + after


@internal
def walk_tile(
    packs: Array, tile: int, steps: int, scratch: Scratch, trial: Guide, plan: Plan, clock: Clock
) -> int:
    """Take one tile through a stretch of steps, while it is in cache. Returns the moves accepted.

    Afterwards its walkers have their new weights, and the phase of the last step.
    """
    home, excess = tile_at(packs, tile), pack_at(scratch.excess, 0)
    olds, news, moved = home, scratch.new, 0
    # Read once, so that what follows from them is not worked out in each step.
    particles, tau, key = plan.particles, plan.tau, plan.key
    trial_energy, limit = clock.trial_energy, plan.clip
    for k in range(TILE):
        excess[k] = 0.0

    for step in range(steps):
        counter = (random.WALK, clock.step + step, tile)
        propose(olds, news, scratch.chi, trial, particles, tau, key, counter)
        for k in range(TILE):
            old, new, chi = pack_at(olds, k), pack_at(news, k), pack_at(scratch.chi, k)
            odds = log_odds(old, new, chi, trial.geometry, particles, tau)
            plain = surely_passes(odds, chi, tau) & (new[NODE] == old[NODE])
            if step < steps - 1 and everywhere(plain):  # the usual case, and it needs no masks
                excess[k] += twice_the_excess(old, new, trial_energy, limit)
                moved += LANES
                continue
            accepted = passes(odds, chi, tau)
            if plan.weighted:
                accepted &= new[NODE] == old[NODE]  # the fixed-node rule
                # τ_eff is τ or 0: no time passes for a walker that stays, so it cannot multiply.
                excess[k] += where(accepted, twice_the_excess(old, new, trial_energy, limit), 0.0)
                if step == steps - 1:
                    walkers = pack_at(home, k)
                    walkers[WEIGHT] *= exp_saturating(-tau / 2 * excess[k])
                    phase = green_phase(old, new, chi, trial.geometry, plan)
                    walkers[PHASE] = where(accepted, phase, 0.0)
            if count(accepted) < LANES:
                choose(accepted, new, old, new, particles)
            moved += count(accepted)
        olds, news = news, olds

    if steps % 2:  # the last step ended in the scratch space
        for k in range(TILE):
            for row in range(LOG, rows_of(particles)):
                pack_at(home, k)[row] = pack_at(olds, k)[row]
    return moved
