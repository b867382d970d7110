"""A parabolic dot's states whose centre of mass is at rest, and their short polynomial."""

from dataclasses import replace

import numpy as np
import pytest

import cdmc
from cdmc import Custom, Slater
from cdmc.custom.model import system_of
from cdmc.optimize.optimizer import Optimization, is_finished, outcome
from cdmc.runs.defaults import with_defaults
from cdmc.systems.slater import polynomial
from cdmc.systems.slater.expansion import expansion_of
from cdmc.systems.slater.space import State
from tests import exact_dots
from tests.helpers import evaluate, slow

# N, L and S in the lowest level: with L < 0, with no spin down, and of a high degree.
LOWEST = [(4, 9, 1), (5, -14, 1.5), (6, 12, 0), (6, 21, 3), *slow((3, 63, 1.5), (20, 200, 10))]


def made(particles, momentum, spin, shells=0):
    state = {"particles": particles, "momentum": momentum, "spin": spin, "shells": shells}
    return Slater(**state, field=0.7, omega0=0.4)


def core_in(model):
    system = system_of(model, "cdmc")
    return system.trial.parts[0], system.surface


def rows_of(core, surface, r):
    whole = core.compiled(surface, may_round=False)
    return evaluate([*whole.terms, *whole.phase], r)


def is_polynomial(core, surface):
    return (
        core.compiled(surface, may_round=True).terms[0].function.__module__ == polynomial.__name__
    )


@pytest.mark.parametrize("state", LOWEST, ids=str)
def test_the_polynomial_is_the_sum_of_determinants(state):
    core, surface = core_in(made(*state))
    directions = core.directions
    core = core.with_numbers(directions @ np.random.default_rng(0).normal(size=directions.shape[1]))
    plain = replace(core, _is_parabolic=False)
    assert is_polynomial(core, surface)
    assert not is_polynomial(plain, surface)
    particles, momentum, _ = state
    r = np.random.default_rng(1).normal(0, (abs(momentum) / particles) ** 0.5, (2, particles, 16))
    r += 0.5 - r.mean(axis=1, keepdims=True)  # the determinants cancel if the centre is far out
    (*ours, phase), (*theirs, their_phase) = (rows_of(own, surface, r) for own in (core, plain))
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(np.exp(1j * (phase - their_phase)), 1, atol=1e-7)
    assert cdmc.check(made(*state))


@pytest.mark.parametrize("state", [(4, 9, 1, 0), (3, 1, 0.5, 4), (4, 0, 1, 2)], ids=str)
def test_each_direction_has_the_centre_of_mass_in_its_lowest_state(state):
    core, surface = core_in(made(*state))
    x, y = np.random.default_rng(0).normal(size=(2, 8, state[0]))
    z = x + 1j * y
    z -= z.mean(axis=1, keepdims=True)
    shift = 0.6 - 0.3j
    gaussian = np.exp(-np.hypot(0.7, 0.8) / 4 * state[0] * abs(shift) ** 2)
    assert 1 < core.directions.shape[1] < len(core.numbers)
    for direction in core.directions.T:
        plain = replace(core, _is_parabolic=False).with_numbers(direction)
        ratio = np.exp(plain.formula(surface, z + shift) - plain.formula(surface, z))
        np.testing.assert_allclose(ratio, gaussian, rtol=1e-7)


@pytest.mark.parametrize("state", [(2, 60, 0), (3, 40, 0.5)], ids=str)
def test_rounded_weights_keep_the_spin_at_a_high_degree(state):
    core, surface = core_in(made(*state))
    assert is_polynomial(core, surface)
    r = np.random.default_rng(0).normal(0, 4, (2, state[0], 16))

    def with_the_last_in_the_place_of(up):
        order = np.arange(state[0])
        order[[up, -1]] = order[[-1, up]]
        log, *_, phase = rows_of(core, surface, r[:, order])
        return np.exp(log + 1j * phase)

    *swapped, own = map(with_the_last_in_the_place_of, range(state[0]))
    assert (abs(sum(swapped) - own) < 1e-6 * sum(map(abs, swapped))).all()


def test_no_state_at_rest_is_missing():
    """In the lowest level, each other state of L is one of L − 1 with a further quantum."""
    now, before = (expansion_of(State(5, 1, momentum), 0) for momentum in (20, 19))
    ((part, basis),) = now.bases.items()
    assert now.at_rest(part).shape[1] == basis.shape[1] - before.bases[part].shape[1]


def test_all_is_tuned_where_the_centre_of_mass_moves_or_does_not_separate():
    def quartic(x, y):
        return 0.01 * (x * x + y * y) ** 2

    for model in (made(3, 7, 1.5), Custom(made(4, 9, 1), potential=quartic)):
        core, surface = core_in(model)
        np.testing.assert_array_equal(core.directions, np.eye(len(core.numbers)))
        assert len(core.numbers) > 1
        assert not is_polynomial(core, surface)


def test_a_close_rival_whose_centre_moves_is_still_found():
    """The small diagonalisation puts it 0.03 above the state at rest, and it lies 0.018 below."""
    system = Slater(particles=3, momentum=3, spin=0.5, shells=4, omega0=1 / 0.87**2)
    result = cdmc.run(system, tau=0.02, pure_time=0)
    rate = 2 * system.omega0
    excess = result.mean.real / rate - exact_dots.lowest(3, 3, 0.5, 0.87, 18)
    assert abs(excess) < 0.003 + 3 * result.error / rate < 0.006


def test_tuning_stays_at_rest_and_begins_anew_from_sums_over_other_directions():
    run = with_defaults(system_of(made(4, 9, 1), "cdmc"), {})
    tuning = Optimization.of(run)
    numbers = outcome(tuning.advance(None))["trial_parameters"]
    core = run.system.with_numbers(numbers).trial.parts[0]
    assert abs(core.numbers - run.system.trial.parts[0].numbers).max() > 1e-3
    assert is_polynomial(core, run.system.surface)

    trial = tuning.start.trial
    parts = replace(trial.parts[0], _is_parabolic=False), *trial.parts[1:]
    earlier = Optimization(tuning.start.with_trial(replace(trial, parts=parts)), tuning.seed)
    begun = earlier.advance(None, keep_going=lambda: False)
    assert not is_finished(begun)
    np.testing.assert_array_equal(outcome(tuning.advance(begun))["trial_parameters"], numbers)
