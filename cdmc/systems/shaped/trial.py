"""Ψ_T* = Σ_k c_k·D↑_k·D↓_k·exp(J), with the orbitals of the well itself and no L."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from cdmc.basics.arrays import Array
from cdmc.basics.facts import Origin, Phase, Walk
from cdmc.kernel.terms import Term
from cdmc.model.trial import Scales, Trial, Tuning
from cdmc.parts import determinants
from cdmc.parts.factor import Fixed
from cdmc.parts.harmonics import Harmonics, Quadratic, Symmetry
from cdmc.parts.part import Freedom, Part, Superposition, Whole
from cdmc.parts.potentials import Repulsion
from cdmc.parts.product import kinetic_term
from cdmc.parts.radial import TUNED_SERIES, Correlation
from cdmc.parts.sums import over_particles
from cdmc.parts.triples import three_body
from cdmc.surfaces.base import Surface
from cdmc.systems.electrons import AFFORDABLE, CUSP_POWERS, Electrons
from cdmc.systems.shaped.basis import add_gauge_phase
from cdmc.systems.shaped.orbitals import CONVERGED_ALONE, TUNNELLING
from cdmc.systems.shaped.outline import Outline
from cdmc.systems.shaped.solution import MOST_SHELLS, Solution, lowest_states, solution_for

WORDS = "a sum of determinants of the actual potential's orbitals in the field"
CROSSING = "Walkers pass between the potential's wells in a time of about {:g}."
AT_A_CHARGE = "a factor with the cusp at each point charge"
OMEGA = r"$(\omega_c^2 + 4\omega_0^2)^{1/2}$ of a parabolic dot whose lowest orbital is as narrow"
_LOWEST_ORBITAL = (
    "With m left out, the trial function is the lowest orbital of the potential, and has its phase."
)
_SLOW = 2.0  # a crossing time, in units of 1/Ω, that the usual lag does not cover


@dataclass(frozen=True)
class _Determinants(Superposition):
    name = "the determinants"

    words: str
    electrons: Electrons
    solution: Solution
    amplitudes: tuple[float, ...] = ()  # in a field the real parts come first, then the imaginary

    def formula(self, surface: Surface, z: Array) -> Array:
        expansion = self.solution.expansion
        return determinants.plain_sum(
            expansion.orbitals.formula(z), expansion.columns, self._weights
        )

    def compiled(self, surface: Surface, may_round: bool) -> Whole:
        gauge = Term(add_gauge_phase, self.solution.expansion.orbitals.frames[-1])
        terms = [self._term(determinants.TRIAL), kinetic_term(surface)]
        return Whole(terms, [self._term(determinants.PHASE_ONLY), gauge])

    def guide(self) -> Sequence[Part]:
        cloud = self.solution.cloud
        gaussian = Quadratic.of(-np.linalg.inv(cloud.spread).round(6) / 4)
        zeros = self.electrons.soft_zeros(self.solution.rate, self.electrons.pair_counts[0])
        return over_particles(gaussian, cloud.centre), zeros

    @property
    def numbers(self) -> Array:
        return np.array(self.amplitudes) if self.amplitudes else self._start(0)

    @property
    def freedom(self) -> Freedom:
        others = range(1, self.solution.expansion.starts.shape[1])
        return Freedom(are_amplitudes=True, other_starts=[*map(self._start, others)])

    def with_numbers(self, numbers: Array) -> Self:
        return replace(self, amplitudes=tuple(numbers.tolist()))

    def shares(self, packs: Array) -> tuple[Array, Array]:
        expansion = self.solution.expansion
        shares = determinants.shares(self._term(determinants.SHARES), packs, expansion.basis)
        if not self.electrons.field:
            return shares, expansion.energies
        return np.concatenate([shares, 1j * shares]), np.tile(expansion.energies, 2)

    def scattered(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Each in its well, and well within it: a finite basis has false lobes in its tails."""
        expansion = self.solution.expansion
        up, down = expansion.columns[int(abs(self._weights).round(6).argmax())]
        homes = [self.solution.wells[k] for k in expansion.homes[[*up, *down]]]
        roots = np.array([np.linalg.cholesky(home.spread).round(6) for home in homes])
        (xx, _), (xy, yy) = 0.7 * np.moveaxis(roots, 0, -1)[..., None]
        centres = np.array([[home.centre] for home in homes])
        return centres.real + xx * x, centres.imag + xy * x + yy * y

    def _start(self, state: int) -> Array:
        start = self.solution.expansion.starts[:, state]
        if len(start) == 1:
            return np.zeros(0)
        return np.concatenate([start.real, start.imag]) if self.electrons.field else start.real

    @cached_property
    def _weights(self) -> Array:
        basis = self.solution.expansion.basis
        own = self.numbers if len(self.numbers) else np.ones(1)
        count = basis.shape[1]
        amplitudes = own[:count] + 1j * own[count:] if len(own) > count else own
        return determinants.combined(basis, amplitudes)

    def _term(self, mode: int) -> Term:
        expansion = self.solution.expansion
        return determinants.term(mode, expansion.orbitals, expansion.program, self._weights)


def in_its_own_well(electrons: Electrons, shells: int, outline: Outline) -> Trial:
    with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
        solver = outline.solver or partial(lowest_states, shells=shells)
        lowest = solver(electrons, outline)
        solution = solution_for(shells, outline.potential, lowest)
    alone = electrons.particles == 1
    core = _Determinants("the potential's lowest orbital" if alone else WORDS, electrons, solution)
    counts = len(solution.expansion.columns), len(core.numbers)
    facts = electrons.facts(solution.rate, solution.shells, *counts)
    if alone and facts.phase:  # its only error is that of its basis
        phase = facts.phase._replace(prior=solution.shortfall, unseen=solution.shortfall)
        facts = facts._replace(phase=phase)
    if solution.is_geminal and facts.phase:  # its orbitals limit it, before its shells do
        usual = electrons.facts(solution.rate, MOST_SHELLS, *counts).phase
        facts = facts._replace(phase=facts.phase._replace(prior=usual and usual.prior))
    is_relaxed = alone and solution.is_resolved
    crossing = solution.slowest_time if solution.slowest_time * solution.rate > _SLOW else 0.0
    facts = facts._replace(
        walk=Walk(
            slowest_time=0.0 if is_relaxed else solution.slowest_time,
            crossing_time=crossing,
            is_relaxed=is_relaxed,
            off_centre=abs(solution.cloud.centre),
        ),
        wells=outline.minima,
        hazards={**facts.hazards, **({} if solution.is_resolved else {"basis_too_small": ""})},
        remarks=[CROSSING.format(crossing)] if crossing else [],
    )
    # An orbital that has converged is as good as exact.
    is_rough = bool(solution.cusps) or solution.shortfall > 10 * CONVERGED_ALONE * solution.rate
    return Trial(
        [core, *_factors(electrons, solution)],
        _scales(electrons.particles, solution),
        facts,
        Tuning(is_wanted=is_rough),
        Origin.ORBITAL,
        statistics=1,
        cusp_powers=CUSP_POWERS,
        landscape=solution.landscape,
    )


def in_its_lowest_orbital(outline: Outline) -> Trial:
    """One particle with no spin."""
    trial = in_its_own_well(Electrons(1, 1, outline.field, Repulsion(1.0)), AFFORDABLE, outline)
    assert trial.facts.phase
    phase = Phase(trial.facts.phase.prior, unseen=trial.facts.phase.unseen)
    facts = trial.facts._replace(states=None, details={}, phase=phase, remarks=[_LOWEST_ORBITAL])
    return replace(trial, facts=facts)


def _factors(electrons: Electrons, solution: Solution) -> list[Part]:
    factors: list[Part] = []
    if electrons.particles > 1:
        short = solution.is_correlated
        factors.append(electrons.pair_factor(solution.rate, short, solution.stretch))
    if not solution.is_geminal:  # whose orbitals leave nothing to such factors
        factors += _smooth_factors(solution)
    if electrons.particles > 2 and electrons.field:
        factors.append(three_body(math.sqrt(solution.rate)))
    for place, u in solution.cusps:
        cusp = u._replace(cusp=Fixed(u.cusp), series=TUNED_SERIES)
        factors.append(over_particles(cusp, place, AT_A_CHARGE))
    return factors


def _smooth_factors(solution: Solution) -> list[Part]:
    if len(solution.wells) == 1:
        size = 1.5 * math.sqrt(np.trace(solution.cloud.spread))
        return [over_particles(Harmonics.of(Symmetry.NONE, size), solution.cloud.centre)]
    factors: list[Part] = []
    for well in solution.wells:  # what grows without end would tip the wells' balance
        radial = Correlation(2 * math.sqrt(np.trace(well.spread)), 0.0)
        factors.append(over_particles(Harmonics(Quadratic(0.0), radial), well.centre))
    return factors


def _scales(particles: int, solution: Solution) -> Scales:
    """Tuning cannot know how a Jastrow factor weighs wells that lie far apart, so several
    electrons jump only as far as they tunnel."""
    centres = np.array([well.centre for well in solution.wells])
    jumps = (centres[:, None] - centres).ravel()
    farthest = TUNNELLING * math.sqrt(2 / solution.rate) if particles > 1 else math.inf
    orbitals, program, *_ = solution.expansion
    work = program.work + 1.5 * particles * len(orbitals.m) * (orbitals.orbitals + 3)
    return Scales(
        solution.rate,
        solution.reach,
        omega_is=OMEGA,
        jumps=jumps[abs(jumps) < farthest].tolist() if len(centres) > 1 else (),
        seconds_per_step=1e-9 * (40 * particles + 0.8 * particles**2 + 0.14 * work),
        combs_per_histogram=max(2, particles),
    )
