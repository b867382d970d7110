"""Sums of determinants, point by point."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import cdmc
from cdmc import Custom, InputError, Slater
from cdmc.kernel.layout import packs_at
from cdmc.optimize import sampling
from cdmc.systems.slater.expansion import Expansion
from cdmc.systems.slater.space import State, space_of
from tests.helpers import core_of, evaluate, shaken, terms_of

# N, L, S and shells. They are complex or real, by minors or by inverses, and one has L < 0.
STATES = [
    (3, 1, 0.5, 4),
    (4, 0, 1, 2),
    (4, 0, 0, 2),
    (4, -5, 1, 2),
    (5, 4, 0.5, 2),
    (6, 21, 3, 2),
    (14, 2, 0, 0),
    (20, 0, 0, 0),
    (9, 0, 1.5, 0),
]


def made(particles, momentum, spin, shells, **more):
    return Slater(
        particles=particles,
        momentum=momentum,
        spin=spin,
        shells=shells,
        field=0.7,
        omega0=0.4,
        **more,
    )


def positions(system, walkers=16):
    return 1.8 * np.random.default_rng(0).standard_normal((2, system.particles, walkers))


def psi(terms, r):
    log, _, _, phase = evaluate(terms, r)
    return np.exp(log + 1j * phase)


@pytest.mark.parametrize("state", STATES, ids=str)
def test_it_passes_the_check(state):
    assert cdmc.check(made(*state))


@pytest.mark.parametrize("state", STATES, ids=str)
def test_the_field_comes_to_a_parabola_and_a_constant(state):
    system = shaken(made(*state))
    in_the_field = system.with_trial(replace(system.trial, instead_of_field=None))
    energies = [evaluate(terms_of(one), positions(system))[2] for one in (system, in_the_field)]
    np.testing.assert_allclose(*energies, rtol=1e-8)


@pytest.mark.parametrize(
    "state",
    [(3, 0, 1.5, 0), (7, 0, 2.5, 0), (12, 0, 0, 0), (16, 0, 2, 0), (56, 0, 0, 0)],
    ids=str,
)
def test_closed_shells_in_real_arithmetic_are_the_complex_orbitals_determinant(state, monkeypatch):
    r = positions(made(*state))
    found = [evaluate(core_of(made(*state)), r)]
    monkeypatch.setattr(Expansion, "closed_shells", ())
    found.append(evaluate(core_of(made(*state)), r))
    log, gradient, energy, phase = (ours - theirs for ours, theirs in zip(*found, strict=True))
    assert (
        max(np.ptp(log), abs(energy).max(), abs(np.exp(1j * (phase - phase[0])) - 1).max()) < 1e-7
    )
    assert (abs(gradient) < 1e-6 * (1 + abs(found[0][1]))).all()


@pytest.mark.parametrize("state", STATES[:6], ids=str)
def test_it_has_the_stated_momentum_and_spin(state):
    base = made(*state)
    inner, r, ups = shaken(base), positions(base), base.hamiltonian().ups
    terms = core_of(inner)
    turned = (r[0] + 1j * r[1]) * np.exp(0.4j)
    np.testing.assert_allclose(
        psi(terms, np.stack([turned.real, turned.imag])),
        np.exp(0.4j * base.momentum) * psi(terms, r),
        1e-8,
    )

    def swapped(i, j):
        order = np.arange(base.particles)
        order[[i, j]] = j, i
        return psi(terms, r[:, order]) / psi(terms, r)

    np.testing.assert_allclose(swapped(0, 1), -1)
    # Fock's condition: S₊Ψ = 0, so that S = S_z.
    for down in range(ups, base.particles):
        np.testing.assert_allclose(sum(swapped(up, down) for up in range(ups)), 1, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("state", STATES, ids=str)
def test_with_no_interaction_it_is_exact(state):
    particles, momentum = state[:2]
    system = made(*state, coulomb=0)
    result = cdmc.run(system, walkers=64, blocks=2, warmup=0, block_time=0.2)
    assert (result.energy_fixed_phase == system.exact_energy).all()
    assert not result.variance.any()
    # The kernel takes that energy for granted. The check finds it from the function itself.
    assert cdmc.check(system).energy_error < 1e-7
    quanta = {3: 1, 4: max(abs(momentum), 2), 5: 4, 6: 21, 9: 10, 14: 22, 20: 40}[particles]
    assert system.exact_energy == pytest.approx(
        np.hypot(0.7, 0.8) * (particles + quanta) - 0.7 * momentum
    )


@pytest.mark.parametrize("state", [STATES[1], STATES[3], (4, 9, 1, 0)], ids=str)
def test_the_optimisers_derivatives_equal_numerical_ones(state):
    system, r, h = shaken(made(*state)), positions(made(*state), 64), 1e-6
    directions = system.trial.directions
    system = system.with_numbers(directions @ (system.trial.numbers @ directions))
    sample = sampling.sample(system, packs_at(*r))
    for k in (0, 1, -1):
        ends = [system.with_numbers(system.trial.numbers + s * directions[:, k]) for s in (h, -h)]
        up, down = (psi(terms_of(end), r) for end in ends)
        np.testing.assert_allclose(sample.log_slopes[k], np.log(up / down) / (2 * h), 1e-5, 1e-6)
        up, down = (evaluate(terms_of(end), r)[2] for end in ends)
        np.testing.assert_allclose(sample.energy_slopes[k], (up - down) / (2 * h), 1e-3, 1e-4)


@pytest.mark.parametrize(("ups", "downs", "momentum"), [(2, 1, 1), (2, 2, 0), (3, 1, 3), (3, 0, 0)])
def test_the_space_is_what_a_plain_enumeration_finds(ups, downs, momentum):
    orbitals = [(p, q) for p in range(7) for q in range(7 - p) if q < 4]
    every = itertools.product(*(itertools.combinations(orbitals, n) for n in (ups, downs)))
    quanta = {
        d: sum(map(sum, d[0] + d[1]))
        for d in every
        if sum(p - q for p, q in d[0] + d[1]) == momentum
    }
    found = space_of(State(ups, downs, momentum), 2).determinants
    assert sorted(found) == sorted(d for d in quanta if quanta[d] <= min(quanta.values()) + 2)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: made(4, 0, 0.5, 0), "nearest that they can are 0 and 1"),
        (lambda: made(3, 0, 2.5, 0), "0.5 and 1.5"),
        (lambda: made(6, 0, 0, 3), "must be even"),
        (lambda: made(6, 0, 0, 40), "limit of 1000 determinants. Use shells = 4"),
        (lambda: made(56, 2000, 0, -1), "smaller momentum"),
        (lambda: Slater(particles=3), "A sweep can search"),
        (
            lambda: Custom(made(2, 0, 0, 0), log_trial=lambda x, y: -sum(x * x + y * y)),
            "system = 'dot'",
        ),
    ],
)
def test_an_impossible_state_or_a_large_space_is_refused(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
