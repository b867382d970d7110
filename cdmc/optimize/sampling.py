"""Walkers from |Ψ|², and how Ψ and E_L change there along each of the directions."""

import numpy as np

from cdmc.basics.arrays import Array, Arrays
from cdmc.kernel.layout import (
    ENERGY,
    ENERGY_IMAG,
    FIRST_PARTICLE,
    LOG,
    PER_PARTICLE,
    PHASE,
    VX,
    VY,
    X,
    Y,
    row_of,
)
from cdmc.kernel.probe import rows_at
from cdmc.kernel.terms import Term, Terms, evaluate_all, link
from cdmc.model.system import System
from cdmc.optimize.linear import Sample
from cdmc.parts.factor import Factor
from cdmc.parts.gathering import gathered
from cdmc.parts.part import Superposition
from cdmc.runs import cores
from cdmc.runs.hops import hopped
from cdmc.runs.plan import Run, seconds_per_step
from cdmc.runs.production import Production

_HOPS = 4
_DIED_AWAY = 10.0  # in ln|Ψ|
_STEP = 1e-5  # of a difference in a number, relative to its size


def stir(run: Run, state: Arrays, steps: int, key: int, steered: int = 1) -> Array:
    """Take long Metropolis steps from `state`, which is changed. Returns the packs.

    The first few adjust the length of a step, and cost twice as much.
    """
    x, y = (state["walkers"][:, 2 + axis :: 2].swapaxes(0, 1) for axis in (0, 1))
    z = hopped(run.system, (x + 1j * y).reshape(len(x), -1), _HOPS, key).reshape(x.shape)
    x[...] = z.real
    y[...] = z.imag
    walk = Production(run, state)
    walk.plan["key"] = key
    walk.clock.settling = steered
    if steered:
        walk.settle()
    walk.wander(steps - steered)
    walk.save()
    return walk.walk.packs


def is_bound(system: System, state: Arrays) -> bool:
    """A function that grows again far out may look good to walkers that have not yet got there."""
    reach = system.scales.reach
    if (far := system.surface.far_places(system.particles, reach)) is None:
        return True
    x, y = (state["walkers"][0, 2 + axis :: 2] for axis in (0, 1))
    terms = system.product().core_terms() + system.product(may_round=True).further_terms()
    typical, outside = (rows_at(terms, z)[LOG] for z in (x + 1j * y, far))
    inside = np.median(np.hypot(x, y)) < reach
    return bool(inside and not np.any(outside > np.median(typical) - _DIED_AWAY))


def unit_steps(system: System) -> list[list[Terms]]:
    """For each coefficient of J: its factor with that coefficient at 1 and at −1, and no other."""
    product = system.product(may_round=True)

    def linked(factor: Factor, numbers: Array) -> Terms:
        alone = factor.without_fixed_terms().with_numbers(numbers)
        return link([gathered(product.surface, [alone.exponent], product.in_single)])

    return [
        [linked(part, sign * unit) for sign in (1, -1)]
        for part in system.trial.parts
        if isinstance(part, Factor)
        for unit in np.eye(len(part.numbers))
    ]


def sample(system: System, packs: Array, steps: list[list[Terms]] | None = None) -> Sample:
    seconds = seconds_per_step(system) * packs[:, 0].size

    def evaluated(terms: list[Term] | Terms, start: Array = packs) -> Array:
        work = start.copy()
        work[:, PHASE] = 0
        linked = terms if isinstance(terms, Terms) else link(terms)
        cores.share(
            lambda _, first, end: evaluate_all(linked, work[first:end], system.particles),
            len(work),
            seconds * (0.1 if linked is terms else 1),
        )
        return work

    parts = system.trial.parts
    others = [part for part in parts if len(part.numbers) and not isinstance(part, Factor)]
    product = system.product()
    objective = [own for part in others for own in part.freedom.objective]
    further = system.product(may_round=True).further_terms()
    further += [term for own in objective for term in own.terms(system.surface, system.particles)]
    core = evaluated(product.core_terms())
    here = evaluated(further, core)

    slopes: list[Array] = []
    if len(product.wholes) == 1 and others and isinstance(others[0], Superposition):
        slopes += list(_linear_slopes(others[0], core, here, system.scales.rate).swapaxes(0, 1))
    elif others:
        start = evaluated(product.phase_terms(), here)
        numbers = system.trial.numbers
        for unit in system.trial.directions.T[: sum(len(part.directions.T) for part in others)]:
            step = _STEP * max(abs(numbers @ unit), 0.1)
            end = system.with_numbers(numbers + step * unit).product()
            terms = end.core_terms() + further + end.phase_terms()
            log, energy = _difference(evaluated(terms), start)
            # In this form it is exact for an amplitude, however near a zero of Ψ the walker is.
            slopes.append(np.array([np.expm1(log), np.exp(log) * energy]) / step)

    # J is linear and E_L quadratic in a coefficient, so a central difference of any size is exact.
    for both in steps or unit_steps(system):
        up, down = (evaluated(terms, here) for terms in both)
        slopes.append(np.array(_difference(up, down)) / 2)
    energy = row_of(here, ENERGY) + 1j * row_of(here, ENERGY_IMAG)
    return Sample(energy, *np.swapaxes(slopes, 0, 1))


def _difference(up: Array, down: Array) -> tuple[Array, Array]:
    log, phase, real, imag = (
        row_of(up, row) - row_of(down, row) for row in (LOG, PHASE, ENERGY, ENERGY_IMAG)
    )
    return log + 1j * (phase - np.pi * np.rint(phase / np.pi)), real + 1j * imag


def _linear_slopes(part: Superposition, core: Array, here: Array, rate: float) -> Array:
    """For the coefficients of Φ = Σ c_k Φ_k, with O_k = Φ_k/Φ: ∂E_L = (E_k − Ē)·O_k − 2∇J·∇O_k."""
    shares, energies = part.shares(core)
    mean = (part.numbers @ part.directions * energies) @ shares
    step = _STEP / 100 / rate
    moved = core.copy()
    for place, slope in ((X, VX), (Y, VY)):
        moved[:, FIRST_PARTICLE + place :: PER_PARTICLE] += (
            step * (here - core)[:, FIRST_PARTICLE + slope :: PER_PARTICLE]
        )
    along_jastrow = (part.shares(moved)[0] - shares) / step
    return np.array([shares, (energies[:, None] - mean) * shares - 2 * along_jastrow])
