"""The time step of the main walk, with its estimators. docs/method.md has the same in words."""

import math

from cdmc.kernel import random
from cdmc.kernel.jit import inlined, internal
from cdmc.kernel.lanes import (
    LANES,
    Lanes,
    Pack,
    absolute,
    count,
    double,
    fma,
    pack_at,
    single,
    spread,
    total,
    where,
)
from cdmc.kernel.layout import (
    ENERGY,
    ENERGY_IMAG,
    KX,
    KY,
    NODE,
    PHASE,
    TILE,
    WEIGHT,
    Array,
    Record,
    Terms,
    X,
    Y,
)
from cdmc.kernel.maths import clip, exp_near_zero, sincos_single
from cdmc.kernel.move import Scratch, choose, copy, metropolis, propose, tile_at
from cdmc.kernel.terms import rows_of


@inlined
def green_phase(old: Pack, new: Pack, chi: Pack, plan: Record) -> Lanes:
    """Equation 24: A_Q·χ − τ Im E_L(r), with A_Q = Im ∇L(r′) − A(r) and A = field·(−y, x)/2."""
    phase = -plan.tau * new[ENERGY_IMAG]
    for i in range(plan.particles):
        at = rows_of(i)
        phase = fma(fma(0.5 * plan.field, new[at + Y], old[at + KX]), chi[3 * i], phase)
        phase = fma(fma(-0.5 * plan.field, new[at + X], old[at + KY]), chi[3 * i + 1], phase)
    return phase


@inlined
def growth(old: Pack, new: Pack, plan: Record, clock: Record) -> Lanes:
    """exp(−τ(Ē − E_T)), where Ē is the mean of the clipped energies before and after the move."""
    before = clip(old[ENERGY] - clock.trial_energy, -plan.clip, plan.clip)
    after = clip(new[ENERGY] - clock.trial_energy, -plan.clip, plan.clip)
    return exp_near_zero(-0.5 * plan.tau * (before + after))


@inlined
def finish_step(old: Pack, new: Pack, chi: Pack, plan: Record, clock: Record) -> int:
    """Turn a proposal into the walkers after the step. Returns how many moved."""
    accepted = metropolis(old, new, chi, plan.particles, plan.tau)
    weight, phase = old[WEIGHT], spread(0.0)
    if plan.weighted:
        accepted &= new[NODE] == old[NODE]  # the fixed-node rule
        # τ_eff is τ or 0: no time passes for a walker that stays, so a stuck one cannot multiply.
        weight = where(accepted, weight * growth(old, new, plan, clock), weight)
        phase = where(accepted, green_phase(old, new, chi, plan), 0.0)
    new[WEIGHT], new[PHASE] = weight, phase
    if count(accepted) < LANES:
        choose(accepted, new, old, new, plan.particles)
    return count(accepted)


@internal
def take_steps(
    steps: int,
    packs: Array,
    scratch: Scratch,
    trial: Terms,
    plan: Record,
    clock: Record,
    sums: Record,
) -> None:
    """Walk a stretch with no comb in it, and add it to the block's sums.

    Walkers are independent between combs, so each tile takes all its steps while it is in cache.
    """
    weights = energies = squares = top_real = top_imag = bottom_real = bottom_imag = spread(0.0)
    moved = clipped = 0
    for tile in range(len(packs) // TILE):
        olds, news = tile_at(packs, tile), scratch.new
        for step in range(clock.step, clock.step + steps):
            propose(olds, news, scratch.chi, trial, plan, plan.tau, (random.WALK, step, tile))
            for k in range(TILE):
                new = pack_at(news, k)
                moved += finish_step(pack_at(olds, k), new, pack_at(scratch.chi, k), plan, clock)
                clipped += count(absolute(new[ENERGY] - clock.trial_energy) > plan.clip)

                weight, real, imag = new[WEIGHT], new[ENERGY] - clock.origin, new[ENERGY_IMAG]
                weights += weight
                energies += weight * real
                squares = fma(weight * real, real, squares)
                # Equation 23: Σ w e^{iα} E_L over Σ w e^{iα}.
                sine, cosine = sincos_single(single(new[PHASE]) * (1 / math.pi))
                phased_real, phased_imag = weight * double(cosine), weight * double(sine)
                top_real = fma(phased_real, real, fma(-phased_imag, imag, top_real))
                top_imag = fma(phased_imag, real, fma(phased_real, imag, top_imag))
                bottom_real += phased_real
                bottom_imag += phased_imag
            olds, news = news, olds
        if steps % 2:
            for k in range(TILE):
                copy(pack_at(olds, k), pack_at(news, k), plan.particles)

    weight, energy, lanes = total(weights), total(energies), len(packs) * LANES
    sums.weight += clock.correction * weight
    sums.energy += clock.correction * energy
    sums.square += clock.correction * total(squares)
    sums.top_real += clock.correction * total(top_real)
    sums.top_imag += clock.correction * total(top_imag)
    sums.bottom_real += clock.correction * total(bottom_real)
    sums.bottom_imag += clock.correction * total(bottom_imag)
    sums.half_weight += clock.half_correction * weight
    sums.half_energy += clock.half_correction * energy
    sums.accepted += moved / lanes
    sums.clipped += clipped / lanes
    clock.epoch_energy += steps * (energy / weight + (clock.origin - clock.trial_energy))
    clock.epoch_steps += steps
    clock.step += steps
    clock.tick += steps
