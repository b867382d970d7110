"""Sweeps of dots with spin. `python -m benchmarks.dots` has the whole tables."""

import json

import numpy as np
import pytest

import workflow
from cdmc import InputError
from tests import references
from tests.helpers import TINY, assert_same_bits, load, raised_flags
from workflow import plots
from workflow.spec import load_spec

SHORT = {"walkers": 64, "blocks": 16, "warmup": 2, "tau": [0.04, 0.02], "pure_time": 0.4}


@pytest.mark.parametrize(
    ("state", "field"),
    [((3, 2, 0.5), 0.3), pytest.param((4, 0, 1), 0, marks=pytest.mark.slow)],
    ids=str,
)
def test_by_default_a_state_is_just_above_its_exact_energy(state, field, store):
    spec, exact = references.dot_at_lambda_2(*state, field)
    row = workflow.sweep(spec | {"blocks": 60}, store).cdmc.table().iloc[0]
    assert -3 * row.error < row.energy - exact < 0.006
    assert (row.error < 0.001, row.shells > 0, row.upper_bound, row["flags"]) == (
        True,
        True,
        True,
        "",
    )


def test_a_closed_shell_and_its_spin_resolved_pairs(store):
    spec = {
        "system": "slater",
        "momentum": 0,
        "spin": 0,
        "shells": 0,
        "omega0": 0.28,
        "blocks": 200,
    }
    ds = workflow.sweep(spec, store)
    row, curves = ds.cdmc.table(units="hartree").iloc[0], ds.cdmc.density().squeeze()
    assert abs(row.energy - references.CLOSED_SHELLS[6, 0.28][0]) < 3 * row.error + 4e-4 < 0.005
    assert np.nanmean((curves.spin_density / curves.spin_density_error)[:20] ** 2) < 2
    assert curves.pair_correlation_like[:4].sum() < 0.1 * curves.pair_correlation_unlike[:4].sum()


def test_free_electrons_have_their_spin_densities(store):
    spec = {
        "system": "slater",
        "particles": 3,
        "momentum": 1,
        "spin": 0.5,
        "coulomb": 0,
        "walkers": 1000,
    }
    curves = workflow.sweep(spec, store).cdmc.density().squeeze()
    square = (0.2 * np.arange(16)) ** 2
    exact = -np.diff((1 + square) * np.exp(-square)) / np.diff(np.pi * square)
    assert np.mean(((curves.spin_density[:15] - exact) / curves.spin_density_error[:15]) ** 2) < 2.2
    unlike, error = curves.pair_correlation_unlike[:15], curves.pair_correlation_unlike_error[:15]
    assert np.mean(((unlike - 1) / error) ** 2) < 2.2
    assert max(curves.spin_density_error[2:15].max(), error.median() / 5) < 0.005


@pytest.mark.long
def test_the_release_removes_the_error_of_one_determinant(store):
    spec, exact = references.dot_at_lambda_2(3, 1, 0.5, field=0.3)
    effort = {"shells": 0, "release_time": 2.5, "walkers": 2000, "blocks": 150, "pure_time": 0}
    row = workflow.sweep(spec | effort, store).cdmc.table().iloc[0]
    assert (
        abs(row.released_energy - exact)
        < 3 * row.released_error + 5e-4
        < 0.7 * (row.energy - exact)
    )


def test_the_search_keeps_every_ground_state_of_the_table_and_few_others():
    for (size, tesla), (_, momentum, spin, _) in references.GAAS_GROUND_STATES.items():
        points = load_spec(references.GAAS | {"particles": size, "tesla": tesla}).points
        assert (momentum, spin) in [(point["momentum"], point["spin"]) for point in points]
        assert 2 <= len(points) <= 4


@pytest.mark.long
def test_ground_states_in_tesla_and_mev(cdmc_command, tmp_path):
    line = "--system", "slater", "--particles", 3, "--material", "gaas", "--confinement", 3.32
    status, _, notes = cdmc_command(
        "sweep", *line, "--tesla", "0,6", "--blocks", 60, "--shells", 2, "-o", "s"
    )
    assert (status, "The search compared" in notes) == (0, True)
    clear, close = json.loads(
        cdmc_command("analyze", "s", "--ground-state", "--units", "meV", "--json")[1]
    )
    assert (clear["tesla"], clear["momentum"], clear["spin"], clear["flags"]) == (0, 1, 0.5, [])
    assert (close["momentum"], close["spin"]) == (6, 1.5)  # by a mere 0.016 meV
    doubt = 3 * np.hypot(close["error"], close["next_error"]) + close["next_phase_error"]
    assert close["next_energy"] - close["energy"] == pytest.approx(0.016, abs=doubt)
    assert [clear["energy"], close["energy"]] == pytest.approx([26.466, 34.404], abs=0.03)

    plain = " ".join(cdmc_command("analyze", "s", "--units", "meV")[1].split())
    assert ("E has no Zeeman term" in plain, "Bohr radii" in plain) == (True, True)
    ds = load("s")
    row = ds.sel(tesla=6, momentum=6, spin=1.5, drop=True).cdmc.table(units="meV").iloc[0]
    assert (row.field, row.units) == (pytest.approx(6 * 0.14572, 1e-4), "meV")
    assert row.energy - 0.44 * 0.057884 * 6 * 1.5 == pytest.approx(34.404, abs=0.03)
    assert "search_edge" in raised_flags(ds.sel(tesla=0, spin=[1.5]).cdmc.ground_state())
    assert "(1, 1/2)" in [
        text.get_text() for text in plots.ground_state(ds, units="meV").axes[0].texts
    ]
    assert cdmc_command("report", "s", "-o", "r.html", "--units", "meV", "--points", 3)[0] == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count('alt="Spin densities') == 1  # the other two are polarised


def test_addition_energies_of_free_electrons_show_the_closed_shell(store):
    spec = {
        "system": "slater",
        "particles": [5, 6, 7],
        "coulomb": 0,
        "momentum": [0, 1, 2],
        "spin": [0, 0.5],
    }
    found = workflow.sweep(spec | SHORT, store).cdmc.ground_state(units="hartree")
    assert found.energy.values.tolist() == [8, 10, 13]
    np.testing.assert_array_equal(found.addition_energy, [np.nan, 1, np.nan])
    np.testing.assert_array_equal(found.chemical_potential, [np.nan, 2, 3])


def test_a_search_drops_a_beaten_state_until_it_is_listed(store, tmp_path, capsys):
    """Of the three spins, `exchange` needs the first two."""
    spec = {"system": "slater", "particles": 4, "omega0": 0.5, "shells": 0, "walkers": 64}
    spec |= {"custom": {"potential": lambda x, y: 0.1 * y * y}, "pure_time": 0}
    spec |= {"tau": [0.08, 0.04], "block_time": 3}
    ds = workflow.sweep(spec, store).load()
    assert ds.blocks_done.max(["tau", "replica"]).values.ravel().tolist() == [100, 100, 37]
    rows = ds.cdmc.table()
    assert rows.energy[2] - rows.energy[:2].max() > 10 * rows.error[2]
    assert rows["flags"][2] == ""
    capsys.readouterr()
    workflow.sweep(spec, store)
    assert "Nothing to compute" in capsys.readouterr().err

    grown = workflow.sweep(spec | {"spin": 2}, store).sel(spin=2)
    fresh = workflow.sweep(spec | {"spin": 2}, tmp_path / "fresh").sel(spin=2)
    assert grown.blocks_done.min() == 100
    np.testing.assert_array_equal(grown.energy, fresh.energy)


@pytest.mark.slow
def test_a_searched_store_grows_to_the_same_bits(cdmc_command):
    spec = references.GAAS | SHORT | {"particles": 3, "shells": 0, "tesla": 0}
    workflow.sweep(spec, "grown")
    assert cdmc_command("sweep", "--extend", "--tesla", "0,4", "-o", "grown")[0] == 0
    assert_same_bits(
        load("grown"), workflow.sweep(spec | {"tesla": [0, 4], "segment_seconds": 0.01}, "whole")
    )


@pytest.mark.slow
def test_custom_functions_go_on_top_and_a_broken_symmetry_is_named(cdmc_command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def potential(x, y, k): return k * x * x + 0.75 * (x * x + y * y)"
    )
    line = (
        "--system",
        "slater",
        "--particles",
        2,
        "--momentum",
        0,
        "--spin",
        0,
        "--omega0",
        0.5,
        "--shells",
        0,
    )
    table = cdmc_command(
        "sweep", *line, "--custom", "mine.py", "--k", "0,0.2", "--tau", "0.02,0.01", "-o", "s"
    )[1]
    assert "L is not conserved" in table
    row = load("s").cdmc.table().iloc[0]
    assert abs(row.energy - 6) < 3 * row.error < 0.001  # Taut's singlet


@pytest.mark.parametrize(
    "name", ["traces", "extrapolation", "radial_density", "density", "pair_density"]
)
def test_figures_take_units(name, store):
    spec = TINY | {"system": "dot", "material": {"mass": 0.1, "epsilon": 10, "g": 2}, "tesla": 3}
    ds = workflow.sweep(spec, store)
    natural, scaled = (
        getattr(plots, name)(ds, units=units).axes[0] for units in ("natural", "meV")
    )
    limits, factor = ("get_xlim", 5.29177) if "density" in name else ("get_ylim", 13.6057)
    assert getattr(scaled, limits)() == pytest.approx(
        factor * np.array(getattr(natural, limits)()), 1e-4
    )


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"tesla": 1}, "needs a material"),
        ({"material": "GaAs", "tesla": 1, "field": 1}, "Keep one"),
        ({"material": "GaAz"}, "Did you mean 'GaAs'"),
        ({"material": {"mass": 1}}, "exactly mass, epsilon and g"),
        ({"material": "GaAs", "system": "electron"}, "'dot' or 'slater'"),
        ({"spin": 0.5}, "cannot have spin"),
        ({"omega0": 0, "field": 1}, "Give momentum and spin"),
    ],
)
def test_a_mistake_is_named(spec, words):
    with pytest.raises(InputError, match=words):
        load_spec({"system": "slater"} | spec)
