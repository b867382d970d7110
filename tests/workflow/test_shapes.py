"""Dots of any shape. `python -m benchmarks.shapes` has the whole tables."""

import json

import numpy as np
import pytest

import cdmc
import workflow
from cdmc import Custom, InputError, Slater
from cdmc.systems.shaped.configurations import Spectrum
from tests import exact_dots, references
from tests.helpers import ROOT, assert_same_bits, facts_of, load, potential_of, raised_flags
from workflow import plots
from workflow.spec import load_spec

GAAS = {"system": "slater", "particles": 2, "material": "GaAs", "confinement": 3}
DOUBLE_DOT = ROOT / "examples/double_dot.py"
ROUGH = {"walkers": 64, "blocks": 40, "tau": [0.04, 0.02], "optimize": False}


def lopsided(x, y):
    return 0.3 * x + 0.05 * x * y + 0.002 * y**4


@pytest.mark.parametrize(
    ("particles", "spin", "field"), [(1, 0.5, 0.3), (2, 0, 0), (2, 1, 0.2), (3, 0.5, -0.4)]
)
def test_it_passes_the_check(particles, spin, field):
    shells = 20 if particles == 2 else 2
    dot = Slater(particles=particles, spin=spin, field=field, omega0=0.4, shells=shells)
    assert cdmc.check(Custom(dot, potential=lopsided))


def test_one_electron_in_an_ellipse_has_its_closed_form():
    dot = Slater(particles=1, spin=0.5, field=0.7, omega0=0.5)
    result = cdmc.run(Custom(dot, potential=lambda x, y: 0.75 * y * y + 0.2 * x), optimize=False)
    assert (
        abs(result.mean.real - (np.hypot(0.5 + 1, 0.7) - 0.2**2)) < 3 * result.error + 1e-6 < 1e-4
    )


@pytest.mark.parametrize(
    ("spin", "field", "omega0", "exact", "most"),
    [(0, 0, 1, 6, 1e-3), (1, 0.4, 4 / 15, 34 / 15, 5e-5)],
)
def test_a_pairs_function_is_nearly_tauts_before_any_tuning(spin, field, omega0, exact, most):
    """The well is pushed aside, which lowers each electron by 0.1²."""
    dot = Slater(particles=2, spin=spin, field=field, omega0=omega0)
    shifted = Custom(dot, potential=lambda x, y: 0.2 * omega0 * x)
    result = cdmc.run(shifted, method="vmc", optimize=False, tau=0.04, walkers=2048)
    assert -3 * result.error < result.mean.real - (exact - 0.02) < most + 3 * result.error
    assert result.error < most / 2


def test_the_reference_solver_meets_a_published_energy():
    omega0 = 3 / 11.8572
    triplet = exact_dots.two_in_a_well({(0, 2): 3 * omega0**2}, 0.14572, omega0, 1, 10)
    assert triplet * 11.8572 / 2 == pytest.approx(references.ELLIPSE[1][1], abs=2e-3)


@pytest.mark.long
def test_the_double_dots_exchange_energy_changes_its_sign(store, cdmc_command, tmp_path):
    spec = GAAS | {"custom": DOUBLE_DOT, "tesla": [0, 2], "tau": [0.04, 0.02], "blocks": 60}
    ds = workflow.sweep(spec, store)
    rows = json.loads(
        cdmc_command("analyze", store, "--ground-state", "--units", "meV", "--json")[1]
    )
    for row in rows:
        exact = references.DOUBLE_DOT[row["tesla"]][2]
        assert abs(row["exchange"] - exact) < 0.01 + 3 * row["exchange_error"] < 0.025
        assert (row["momentum"], row["spin"], row["flags"]) == (None, exact < 0, [])
    assert plots.exchange(ds, units="meV").axes[0].get_ylabel() == "$J$ (meV)"
    axes = plots.density(ds.sel(tesla=0, spin=0), units="meV").axes[0]
    assert (axes.get_xlabel(), len(axes.collections), axes.get_xlim()[1] > 40) == (
        "$x$ (nm)",
        1,
        True,
    )
    assert cdmc_command("report", store, "-o", "r.html", "--points", 1)[0] == 0
    assert 'alt="Exchange energy' in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_nanometres_and_mev_mean_what_they_say():
    system = load_spec(GAAS | {"custom": DOUBLE_DOT, "spin": 1, "shells": 0}).largest_runs[0].system
    z, omega0 = np.array([2.5 + 0j, -1 + 1j]), 3 / 11.8572
    wells = omega0**2 * ((z.real**2 - 6.25) ** 2 / 25 + z.imag**2)
    assert potential_of(system, z) == pytest.approx(wells.sum() + 2 / abs(z[0] - z[1]), 1e-4)


@pytest.mark.slow
def test_a_small_exchange_energy_is_unresolved_and_a_store_grows_to_the_same_bits(cdmc_command):
    spec = GAAS | ROUGH | {"custom": {"potential": references.ellipse}, "tesla": 3.1, "shells": 2}
    del spec["optimize"]
    one = workflow.sweep(spec | {"spin": 0}, "grown")
    assert one.cdmc.ground_state().states_to_add.item() == "S=1"
    assert "unresolved_exchange" in raised_flags(workflow.sweep(spec, "grown").cdmc.ground_state())
    assert "unresolved" in cdmc_command("analyze", "grown", "--ground-state")[1]
    assert json.loads(cdmc_command("analyze", "grown", "--json")[1])[0]["momentum"] is None
    assert_same_bits(load("grown"), workflow.sweep(spec, "whole"))


@pytest.mark.slow
def test_the_addition_spectrum_begins_with_one_electron(store, cdmc_command):
    ds = workflow.sweep(
        GAAS | ROUGH | {"particles": [1, 2], "tesla": [0, 1, 4], "shells": 0}, store
    )
    first = ds.cdmc.ground_state(units="meV").sel(particles=1).squeeze()
    tesla = first.tesla.values
    exact = np.hypot(3, 1.72788 * tesla / 2) - 0.44 * 0.057884 * tesla / 2
    np.testing.assert_allclose(first.chemical_potential, exact, rtol=1e-5)
    marks = [line for line in plots.addition_spectrum(ds).axes[0].lines if line.get_alpha() == 0.5]
    assert [x for line in marks for x in line.get_xdata()] == [1, 4]  # from singlet to triplet
    assert cdmc_command("status", store)[0] == 0
    assert cdmc_command("report", store, "-o", "r.html", "--points", 2)[0] == 0


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"custom": {"potential": lambda x, y: -x * x}}, "does not confine"),
        ({"custom": {"potential": lambda x, y: x * x}, "confinement": 0}, "does not confine"),
        ({"custom": {"potential": lambda x, y: np.sqrt(x)}}, "not finite"),
        (
            {"custom": DOUBLE_DOT, "material": None, "confinement": None},
            "needs a material|needs a value|Unknown",
        ),
    ],
)
def test_a_potential_that_cannot_be_used_is_refused(spec, words):
    with pytest.raises(InputError, match=words):
        load_spec({key: value for key, value in (GAAS | spec).items() if value is not None})


def test_a_well_that_the_basis_cannot_hold_and_a_high_barrier_are_said():
    one = Slater(particles=1, spin=0.5, omega0=0.3)
    sharp = Custom(one, potential=lambda x, y: np.where(np.hypot(x - 1, y) < 0.5, 30, 0))
    assert "basis_too_small" in facts_of(sharp).hazards
    apart = Custom(
        one, potential=lambda x, y: 0.25 * (x * x - 6.25) ** 2 - 0.09 * x * x + 0.004 * x
    )
    assert facts_of(apart).walk.crossing_time == pytest.approx(53, rel=0.1)


@pytest.mark.parametrize(("third_orbital", "starts"), [(1.0, 1), (1.3, 2)])
def test_states_that_cross_by_chance_are_both_tried_and_partners_once(third_orbital, starts):
    determinants = [((0,), (1,)), ((0,), (2,))]
    level = Spectrum(determinants, np.eye(2), np.eye(2), np.zeros(2), np.zeros((2, 2)), 0.0, True)
    assert level.rivals(0.1, 1e-3, np.array([0, 1, third_orbital])).states.shape == (2, starts)
