"""The drift-diffusion move with its Metropolis test, shared by every walk."""

import math

from cdmc.kernel.jit import inlined, internal
from cdmc.kernel.lanes import Lanes, Pack, pack_at, rint, spread, sqrt, where
from cdmc.kernel.layout import LOG, VX, VY, Array, Record, Terms, X, Y
from cdmc.kernel.maths import exp_saturating
from cdmc.kernel.random import draw
from cdmc.kernel.terms import evaluate, rows_of


@inlined
def limit_velocity(pack: Pack, particles: int, tau: float) -> None:
    """Tame v where it diverges, at nodes and vortices (Umrigar, Nightingale and Runge, 1993)."""
    for particle in range(particles):
        at = rows_of(particle)
        vx, vy = pack[at + VX], pack[at + VY]
        factor = 2.0 / (1.0 + sqrt(1.0 + 2 * tau * (vx * vx + vy * vy)))
        pack[at + VX], pack[at + VY] = factor * vx, factor * vy


@internal
def refresh(packs: Array, terms: Terms, particles: int, tau: float) -> None:
    """Work out every row that follows from the positions."""
    for index in range(len(packs)):
        evaluate(terms, pack_at(packs, index), particles)
        limit_velocity(pack_at(packs, index), particles, tau)


@inlined
def wrap(x: Lanes, period: float) -> Lanes:
    return x - period * rint(x * (1 / period)) if period > 0 else x


@internal
def propose(
    old: Pack,
    new: Pack,
    chi: Pack,
    terms: Terms,
    plan: Record,
    tau: float,
    stream: int,
    step: int,
    first_walker: int,
) -> tuple[Lanes, Lanes]:
    """Put a move of all particles in `new` and its diffusion χ in `chi`.

    Returns which lanes pass the Metropolis test, and χ².
    """
    width = math.sqrt(2 * tau)
    forward = backward = chance = spread(0.0)
    for particle in range(plan.particles):
        at = rows_of(particle)
        gauss_x, gauss_y, chance = draw(plan.key, stream, step, particle, first_walker)
        chi_x, chi_y = width * gauss_x, width * gauss_y
        chi[at + X], chi[at + Y] = chi_x, chi_y
        new[at + X] = wrap(old[at + X] + 2 * tau * old[at + VX] + chi_x, plan.period)
        new[at + Y] = wrap(old[at + Y] + 2 * tau * old[at + VY] + chi_y, plan.period)
        forward += chi_x * chi_x + chi_y * chi_y

    evaluate(terms, new, plan.particles)
    limit_velocity(new, plan.particles, tau)

    for particle in range(plan.particles):
        at = rows_of(particle)
        back_x = chi[at + X] + 2 * tau * (old[at + VX] + new[at + VX])
        back_y = chi[at + Y] + 2 * tau * (old[at + VY] + new[at + VY])
        backward += back_x * back_x + back_y * back_y
    ratio = exp_saturating(2.0 * (new[LOG] - old[LOG]) + (forward - backward) * (0.25 / tau))
    # A NaN passes, so that it reaches the estimators and fails the run instead of acting as a wall.
    return ~(chance >= ratio), forward


@inlined
def accept(old: Pack, new: Pack, accepted: Lanes, particles: int) -> None:
    for row in range(LOG, rows_of(particles)):
        old[row] = where(accepted, new[row], old[row])
