"""Tuned trial functions: their derivatives, what they reach, and their bits."""

import numpy as np
import pytest

import cdmc
from cdmc import Custom, Dot, Electron, InputError
from cdmc.optimize import linear
from cdmc.optimize.optimizer import Optimization, is_finished, outcome
from tests import grid
from tests.helpers import evaluate, facts_of, terms_of, tuned
from workflow.store.packing import from_bytes, to_bytes


def oval(x, y, m, stretch=1.5):
    return m * np.log(stretch * x + 1j * y) - (x * x + y * y) / 4


def off_centre(x, y):
    return -0.5 / np.hypot(x - 0.7, y + 0.2)


@pytest.mark.parametrize(
    "start",
    [
        Electron(m=2, alpha=1.4, field=0.7, omega0=0.3),
        Dot(m=1, particles=3, beta=1.3, coulomb=1, jastrow=0),
        Custom(Electron(m=-1), potential=off_centre),
    ],
)
def test_the_factors_pass_the_check(start):
    found = cdmc.check(start, optimize=True)
    assert found.passed
    assert "local energy of the one-particle factor" in str(found)


def test_two_electrons_reach_a_spread_of_two_millihartree():
    result = cdmc.run(Dot(field=0, omega0=1, coulomb=1), optimize=True, blocks=40)
    assert np.sqrt(result.variance.mean()) / 2 <= 0.002
    assert abs(result.mean.real - 6) < 3 * result.error


@pytest.mark.slow
def test_nearly_dependent_determinants_do_not_spoil_the_tuning():
    # It starts at 0.003. Undamped, these 32 coefficients run wild and nothing is gained.
    dot = cdmc.Slater(particles=3, momentum=0, spin=1.5, omega0=0.28)
    found = outcome(Optimization(tuned(dot), seed=1).advance(None))
    assert found["optimization_variance"][int(found["optimization_chosen"])] < 1e-4


def test_a_deformed_vortex_is_driven_back_to_the_exact_phase():
    result = cdmc.run(Custom(Electron(m=2), log_trial=oval), optimize=["stretch"], blocks=12)
    assert result.trial_parameters[0] == pytest.approx(1, abs=1e-6)
    assert result.mean == pytest.approx(1, abs=1e-9)
    fixed = cdmc.run(Custom(Electron(m=2), log_trial=oval), optimise=True, tau=0.002)
    assert abs(fixed.mean.real - grid.one_particle(m=2, alpha=1.5)) < 3 * fixed.error < 0.002


def test_a_singularity_anywhere_is_found_and_given_its_cusp():
    system = Custom(Electron(field=0, omega0=0.5, gamma=1), potential=off_centre)
    assert "optimize = true" in facts_of(system).hazards["infinite_variance"]
    assert not tuned(system).facts.hazards
    near = np.array([[[0.7 + 1e-4]], [[-0.2]]])
    assert abs(evaluate(terms_of(tuned(system)), near)[2]) < 5
    steeper = Custom(Electron(), potential=lambda x, y: -0.1 * (x * x + y * y) ** -0.7)
    assert "Soften" in tuned(steeper).facts.hazards["infinite_variance"]
    contact = Custom(Dot(), interaction=lambda r: np.exp(-r) / r)
    assert ("infinite_variance" in facts_of(contact).hazards, tuned(contact).facts.hazards) == (
        True,
        {},
    )


@pytest.mark.parametrize(
    "system",
    [
        Custom(Electron(m=1), potential=lambda x, y: -1 / np.hypot(x, y)),
        Custom(Electron(m=3, gamma=2), potential=lambda x, y: 0.01 * (x * x + y * y) ** 2),
        Custom(Electron(m=2), log_trial=oval),
        Custom(Electron(), log_trial=lambda x, y: np.log(x) - (x * x + y * y) / 4),
        Custom(Dot(particles=4, coulomb=1), interaction=lambda r: np.exp(-r * r)),
    ],
)
def test_a_harmless_custom_system_raises_no_hazard(system):
    assert facts_of(system).hazards == {}


def test_an_exact_function_is_left_alone():
    result = cdmc.run(Electron(m=3), optimize=True, blocks=12)
    assert (result.optimization_chosen, result.mean, result.error) == (0, 1, 0)


def test_cutting_an_optimisation_anywhere_gives_the_same_bits():
    task, state, cuts = Optimization(tuned(Electron(m=2, alpha=1.4)), seed=3), None, 0
    while state is None or not is_finished(state):
        state, cuts = from_bytes(to_bytes(task.advance(state, lambda: False))), cuts + 1
    assert cuts > 20
    np.testing.assert_equal(outcome(state), outcome(task.advance(None)))


@pytest.mark.parametrize("wild", [50.0, np.nan])
def test_one_that_diverges_keeps_the_starting_function(monkeypatch, cdmc_command, wild):
    monkeypatch.setattr(linear, "step", lambda moments, vector, *_: linear.Step(vector + wild, 0.0))
    result = cdmc.run(Electron(gamma=0.8), optimize=True, blocks=12)
    assert result.mean == cdmc.run(Electron(gamma=0.8), blocks=12).mean
    table = cdmc_command("run", "--gamma", 0.8, "--optimize")[1]
    assert "kept the starting function" in " ".join(table.split())


@pytest.mark.parametrize(
    ("system", "names", "words"),
    [
        (Electron(), ["gamma"], "only arguments of a custom log_trial"),
        (Custom(Electron(m=1), log_trial=oval), ["strech"], "Did you mean 'stretch'"),
        (Custom(Electron(m=1), log_trial=oval), ["m"], "winding"),
        (
            Custom(Electron(), potential=lambda x, y, k=1: k * x * x, log_trial=oval),
            ["k"],
            "Hamiltonian",
        ),
        (Electron(), 3, "true, false, or a list"),
    ],
)
def test_what_cannot_be_tuned_is_refused(system, names, words):
    with pytest.raises(InputError, match=words):
        cdmc.run(system, optimize=names)


def test_the_last_steps_are_averaged_by_their_precision(monkeypatch):
    aims = []

    def step(moments, vector, *_):
        aims.append(np.random.default_rng(len(aims)).normal(0, 1e-4, len(vector)))
        return linear.Step(aims[-1] - vector, 0.0)

    monkeypatch.setattr(linear, "step", step)
    system = cdmc.Slater(particles=3, momentum=3, spin=1.5, shells=0)
    result = cdmc.run(system, walkers=64, blocks=1, warmup=0)
    mean = np.average(aims[1:4], axis=0, weights=result.optimization_error[1:4] ** -2.0)
    np.testing.assert_allclose(result.trial_parameters, mean, atol=1e-15)
