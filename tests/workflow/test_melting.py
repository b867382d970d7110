"""Sweeps in a periodic cell: liquids against crystals, and what is made of them."""

import numpy as np
import pytest

import workflow
from cdmc import InputError
from cdmc.statistics.calibration import CRYSTAL_SIZES, LIQUID_SIZES
from tests import plain_cell, references
from tests.helpers import assert_same_bits
from workflow import plots
from workflow.analysis.answers.melting import _crossing
from workflow.analysis.statistics.sizes import bulk_limit
from workflow.spec import load_spec

CELL = {"system": "torus"}
BRIEF = CELL | {"walkers": 64, "blocks": 30, "tau": [0.08, 0.04], "optimize": False}


def states_of(**spec):
    study = load_spec(CELL | spec)
    return [(p["crystal"], p["vortices"]) for p in study.points], study.note


def test_every_number_of_vortices_that_fits_is_run_and_the_liquid_once():
    assert states_of(filling="1/5", crystal=[0, 1])[0] == [(0, 0), (1, 0), (1, 2), (1, 4)]
    assert states_of(filling="1/5", crystal=1, kappa=0)[0] == [(1, 0), (1, 2)]
    assert states_of(filling="1/5", crystal=[0, 1], vortices=2) == ([(0, 0), (1, 2)], "")
    states, note = states_of(particles=10, crystal=[0, 1])
    assert (states, "are 9 and 12" in note) == ([(0, 0)], True)
    with pytest.raises(InputError, match="release_time"):
        states_of(release_time=1)


@pytest.mark.parametrize("case", [references.LAUGHLIN_IN_A_CELL[k] for k in (8, 9)])
@pytest.mark.slow
def test_laughlins_own_energy(case, store):
    m, n, aspect, angle, exact, ground = case
    spec = {"filling": 1 / m, "particles": n, "aspect": aspect, "angle": angle, "kappa": 0}
    row = workflow.sweep(CELL | spec, store).cdmc.table().iloc[0]
    assert abs(row.energy_per_particle - exact) < 3 * row.energy_per_particle_error < exact - ground
    assert 1 / 3 < row.energy_per_particle_phase_error / (exact - ground) < 3
    assert not row["flags"]


@pytest.mark.slow
def test_the_liquid_with_mixing_built_in_and_as_a_log_psi(store, tmp_path):
    m, n, kappa, _, theirs, its_error = references.CELL_BY_PROTOTYPE[0]
    spec = CELL | {"filling": 1 / m, "particles": n, "kappa": kappa}
    own = {"custom": {"log_psi": plain_cell.laughlin}, "walkers": 64, "blocks": 100, "tau": 0.08}
    for k, more in enumerate([{}, own]):
        row = workflow.sweep(spec | more, tmp_path / str(k)).cdmc.table().iloc[0]
        joint = np.hypot(row.energy_per_particle_error, its_error)
        assert abs(row.energy_per_particle - theirs) < 1e-4 + 3 * joint < 8e-4


@pytest.mark.slow
def test_a_study_of_melting_from_its_sweep_to_its_report(store, tmp_path, cdmc_command):
    spec = BRIEF | {"particles": [3, 4, 7], "kappa": [0.3, 60], "crystal": [0, 1], "vortices": 2}
    workflow.sweep(spec | {"crystal": 0, "particles": 3}, store)
    ds = workflow.sweep(spec, store).load()
    assert cdmc_command("sweep", "--extend", "-o", store)[0] == 0
    assert_same_bits(ds, workflow.sweep(spec, store))

    rows = ds.cdmc.table().set_index(["particles", "coulomb", "crystal"])
    found = ds.cdmc.melting()
    gain = rows.energy_per_particle[7, 60, 0] - rows.energy_per_particle[7, 60, 1]
    assert found.crystal_gain.sel(particles=7, coulomb=60) == pytest.approx(gain)
    assert np.isfinite(found.bulk_crystal_gain).all()
    assert np.isfinite(ds.cdmc.bulk().energy_per_particle).sum() == 4
    assert "no phase boundary" in " ".join(cdmc_command("analyze", store, "--melting")[1].split())
    text = " ".join(cdmc_command("methods", store)[1].split())
    assert all(word in text for word in ("periodic cell", "Natoli", "Fertig", "Rezayi"))
    assert "For crystal = 0, the trial function was the product of the state of Laughlin" in text
    assert "sphere" not in text
    assert cdmc_command("report", store, "-o", "r.html", "--points", 2)[0] == 0

    crystal = ds.sel(particles=7, coulomb=60, crystal=1, vortices=2)
    waves = crystal.cdmc.structure_factor().dropna("wave")
    peak = waves.isel(waves.structure_factor.argmax(...))
    assert peak.wave_number == pytest.approx((4 * np.pi / 3**0.5 / 3) ** 0.5)
    assert peak.structure_factor > 2
    liquid = ds.sel(particles=7, coulomb=0.3, crystal=0, vortices=0).cdmc.density()
    shell = liquid.pair_correlation.sel(r_pair=slice(4, 5.2)).mean().item()
    assert 1 < shell * 6 / 7 < 1.15  # the holes around the others crowd g by N/(N − 1)
    for figure in (plots.cell(crystal), plots.structure_factor(crystal), plots.melting(ds)):
        figure.savefig(tmp_path / "figure.png")


@pytest.mark.slow
def test_a_crystal_that_melts_is_flagged(store):
    spec = BRIEF | {"filling": 1, "particles": 4, "kappa": [1, 60], "crystal": [0, 1]}
    flags = workflow.sweep(spec | {"optimize": True}, store).cdmc.table()["flags"]
    assert ["crystal_melted" in own for own in flags] == [False, True, False, False]


@pytest.mark.slow
def test_a_point_that_is_left_to_us_walks_on_to_the_usual_error(store, tmp_path):
    spec = CELL | {"particles": 4, "filling": "1/5", "kappa": 4, "pure_time": 0}
    given = workflow.sweep(spec | {"walkers": 256}, tmp_path / "given")
    ds = workflow.sweep(spec, store).load()
    errors = [own.cdmc.table().energy_per_particle_error.item() for own in (ds, given)]
    assert errors[0] <= 3e-5 < errors[1]
    assert given.blocks_done.max() == 100 < ds.blocks_done.max() <= 400
    assert_same_bits(ds, workflow.sweep(spec, store))


@pytest.mark.slow
def test_a_short_lag_spoils_a_crystals_order_but_no_liquids_energy(store):
    spec = BRIEF | {"particles": [3, 4], "kappa": 20, "crystal": [0, 1], "vortices": 0}
    ds = workflow.sweep(spec | {"pure_time": 0.5}, store)
    assert all("short_lag" in own for own in ds.cdmc.table()["flags"])
    assert ["short_lag" in own for own in ds.cdmc.table("bulk")["flags"]] == [False, True]


def test_a_crossing_is_placed_with_its_errors_or_is_loose():
    kappa = np.array([0.0, 1, 7, 20])
    gain = 0.04 * (1 / (18 + 2) - 1 / (kappa + 2))  # it levels off as that of ν = 1/3 does
    errors = np.full(4, 1e-5)
    value, error, bias, is_loose = _crossing(kappa, gain, errors, 10 * errors)
    assert abs(value - 18) < error < 2
    assert (bias, is_loose) == (pytest.approx(1e-4 * 13 / (gain[3] - gain[2])), False)
    assert _crossing(kappa, gain, 300 * errors, errors)[3]
    assert _crossing(kappa, gain * [-1, 1, 1, 1], errors, errors)[3]
    value, *_, is_loose = _crossing(kappa[:3], gain[:3], errors[:3], errors[:3])
    assert (np.isnan(value), is_loose) == (True, False)


@pytest.mark.parametrize(("law", "pinning"), [(LIQUID_SIZES, 0), (CRYSTAL_SIZES, 0.02)])
def test_a_cell_has_its_own_way_to_many_particles(law, pinning):
    sizes = np.array([12.0, 16, 36, 64])
    values = -0.41 - 0.027 * sizes**-1.5 + pinning / sizes
    limit = bulk_limit(sizes, values, np.full(4, 1e-6), law)
    assert abs(limit.value + 0.41) < limit.error < 3e-5
