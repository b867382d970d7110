"""One time step of the main walk, with its estimators. See docs/method.md."""

from cdmc.kernel import random
from cdmc.kernel.jit import inlined, internal
from cdmc.kernel.lanes import LANES, Lanes, Pack, absolute, pack_at, spread, total, where
from cdmc.kernel.layout import (
    ENERGY,
    ENERGY_IMAG,
    KX,
    KY,
    NODE,
    WEIGHT,
    Array,
    Record,
    Terms,
    X,
    Y,
)
from cdmc.kernel.maths import clip, exp_saturating, sincos
from cdmc.kernel.move import accept, propose
from cdmc.kernel.terms import rows_of


@inlined
def green_phase(old: Pack, new: Pack, chi: Pack, plan: Record) -> Lanes:
    """Equation 24: A_Q·χ − τ Im E_L(r), with A_Q = Im ∇L(r′) − A(r) and A = field·(−y, x)/2."""
    phase = -plan.tau * new[ENERGY_IMAG]
    for particle in range(plan.particles):
        at = rows_of(particle)
        phase += (old[at + KX] + 0.5 * plan.field * new[at + Y]) * chi[at + X]
        phase += (old[at + KY] - 0.5 * plan.field * new[at + X]) * chi[at + Y]
    return phase


@inlined
def growth(before: Lanes, after: Lanes, tau: float, plan: Record, clock: Record) -> Lanes:
    """exp(−τ(Ē − E_T)), where Ē is the mean of the clipped energies before and after the move."""
    before = clip(before - clock.trial_energy, -plan.clip, plan.clip)
    after = clip(after - clock.trial_energy, -plan.clip, plan.clip)
    return exp_saturating(-0.5 * tau * (before + after))


@internal
def step(
    packs: Array, scratch: Array, trial: Terms, plan: Record, clock: Record, sums: Record
) -> None:
    new, chi = pack_at(scratch, 0), pack_at(scratch, 1)
    tau_eff = plan.tau * clock.accepted_diffusion / clock.proposed_diffusion
    weights = energies = squares = moved = clipped = accepted_chi2 = proposed_chi2 = spread(0.0)
    top_real = top_imag = bottom_real = bottom_imag = spread(0.0)

    for index in range(len(packs)):
        old = pack_at(packs, index)
        accepted, chi2 = propose(
            old, new, chi, trial, plan, plan.tau, random.WALK, clock.step, index * LANES
        )
        weight, energy_before = old[WEIGHT], old[ENERGY]
        if plan.weighted:
            accepted &= new[NODE] == old[NODE]  # the fixed-node rule
            sine, cosine = sincos(where(accepted, green_phase(old, new, chi, plan), 0.0))
            accept(old, new, accepted, plan.particles)
            weight *= growth(energy_before, old[ENERGY], tau_eff, plan, clock)
            old[WEIGHT] = weight
            clipped += where(absolute(old[ENERGY] - clock.trial_energy) > plan.clip, weight, 0.0)
        else:
            sine, cosine = spread(0.0), spread(1.0)
            accept(old, new, accepted, plan.particles)

        real, imag = old[ENERGY] - clock.origin, old[ENERGY_IMAG]
        weights += weight
        energies += weight * real
        squares += weight * real * real
        # Equation 23: Σ w e^{iα} E_L over Σ w e^{iα}.
        top_real += weight * (cosine * real - sine * imag)
        top_imag += weight * (sine * real + cosine * imag)
        bottom_real += weight * cosine
        bottom_imag += weight * sine
        moved += where(accepted, weight, 0.0)
        proposed_chi2 += weight * chi2
        accepted_chi2 += where(accepted, weight * chi2, 0.0)

    weight, energy = total(weights), total(energies)
    sums.weight += clock.correction * weight
    sums.energy += clock.correction * energy
    sums.square += clock.correction * total(squares)
    sums.top_real += clock.correction * total(top_real)
    sums.top_imag += clock.correction * total(top_imag)
    sums.bottom_real += clock.correction * total(bottom_real)
    sums.bottom_imag += clock.correction * total(bottom_imag)
    sums.half_weight += clock.half_correction * weight
    sums.half_energy += clock.half_correction * energy
    sums.accepted += total(moved) / weight
    sums.clipped += total(clipped) / weight
    clock.accepted_diffusion += total(accepted_chi2) / weight
    clock.proposed_diffusion += total(proposed_chi2) / weight
    clock.epoch_energy += energy / weight + (clock.origin - clock.trial_energy)
    clock.epoch_steps += 1
    clock.step += 1
