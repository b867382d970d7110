"""A gate, functions and results in laboratory units, the wells' occupation, and a target for J."""

import numpy as np
import pytest

import cdmc
import workflow
from cdmc.custom.model import system_of
from cdmc.kernel.layout import ENERGY, clear
from cdmc.kernel.probe import rows_at
from cdmc.kernel.terms import Term
from tests import grid, helpers, references
from workflow import plots
from workflow.driver.allocation import targets_of_a_difference
from workflow.spec import load_spec

SI = 0.052917721 * 11.7 / 0.19, 27211.386 * 0.19 / 11.7**2  # its Bohr radius and its Hartree


def swept(spec, path):
    return workflow.sweep(spec, path)


def gated(r, image):
    return 1 / r - 1 / np.hypot(r, image)


def test_two_electrons_under_a_gate_meet_a_radial_solver(tmp_path):
    spec = {"system": "dot", "m": 1, "omega0": 0.5, "gate_distance": 0.7, "walkers": 256}
    row = swept(spec, tmp_path / "s").cdmc.table().iloc[0]
    exact = grid.two_particles(1, 1, 0.5, lambda r: gated(r, 1.4), m=1)
    assert abs(row.energy - exact) < 3 * row.error + 1e-6
    assert row.error < 1e-4


@pytest.mark.slow
def test_two_electrons_on_a_sphere_under_a_gate(tmp_path):
    spec = {"system": "sphere", "particles": 2, "kappa": 5, "walkers": 256}
    rows = swept(spec | {"gate_distance": [*references.GATED_PAIR]}, tmp_path / "s").cdmc.table()
    assert np.all(abs(rows.energy - [*references.GATED_PAIR.values()]) < 3 * rows.error + 1e-6)


def test_each_pair_of_layers_has_its_own_image():
    base = cdmc.Dot(particles=4, downs=2, layer_distance=1.5, gate_distance=2, coulomb=0.5)
    system = system_of(cdmc.Custom(base, log_psi=lambda z: -np.sum(abs(z) ** 2, axis=-1) / 4))
    z = np.array([0.3, -1 + 1j, 2j, 1.1 - 0.4j])
    depths = np.array([2, 2, 3.5, 3.5])
    i, j = np.triu_indices(4, 1)
    r = abs(z[i] - z[j])
    pairs = 1 / np.hypot(r, depths[i] - depths[j]) - 1 / np.hypot(r, depths[i] + depths[j])
    repulsion = system.hamiltonian.repulsion
    assert repulsion.formula(system.surface, z) == pytest.approx(pairs.sum())
    terms = [Term(clear), *repulsion.terms(system.surface, 4)]
    found = rows_at(terms, z[:, None])[ENERGY]
    assert found == pytest.approx(pairs.sum())


def test_a_far_gate_takes_only_a_particles_own_image_from_a_cell():
    z = np.array([0.3, -1 + 1j, 2j, 3.1 - 0.4j])
    systems = [system_of(cdmc.Torus(particles=4, kappa=0.5, gate_distance=d)) for d in (0, 40)]
    bare, screened = (s.hamiltonian.repulsion.formula(s.surface, z) for s in systems)
    assert screened - bare == pytest.approx(4 / (4 * 40), abs=1e-7)


def test_a_gate_combines_with_a_width_and_with_a_law():
    r = np.array([0.1, 1, 7])
    wide, both = (
        cdmc.Sphere(well_width=2, gate_distance=d).hamiltonian().repulsion.unit(r) for d in (0, 3)
    )
    np.testing.assert_allclose(wide - both, 1 / np.hypot(r, 6))
    model = cdmc.Custom(cdmc.Sphere(gate_distance=3), coulomb_law=lambda r: 2 / r)
    np.testing.assert_allclose(system_of(model).hamiltonian.repulsion.unit(r), 1 / r + gated(r, 6))
    with pytest.raises(cdmc.InputError, match="inside the well"):
        cdmc.Sphere(well_width=2, gate_distance=0.9).hamiltonian()


def test_a_gate_in_nm_is_the_same_as_its_image_in_mev():
    def interaction_mev(r):
        return -SI[0] * SI[1] / np.hypot(r, 60)

    spec = {"system": "dot", "material": "Si", "confinement": 3, "m": 1, "tesla": 1}
    z = np.array([0.3, -4 + 1j])
    found = []
    for own in ({"gate_nm": 30}, {"custom": interaction_mev}):
        study = load_spec(spec | own)
        system = study.system_at(study.points[0])
        found.append(sum(e.formula(system.surface, z) for e in system.hamiltonian.pair_energies))
    assert found == pytest.approx([2 * gated(abs(z[0] - z[1]), 60 / SI[0])] * 2)


def test_the_errors_of_a_difference_are_shared_at_the_least_cost():
    targets = targets_of_a_difference(np.array([3.0, 1.0]), np.ones(2), 0.1)
    assert targets**2 == pytest.approx([0.0075, 0.0025])
    assert targets_of_a_difference(np.array([3.0, 0.06]), np.array([1, 1e6]), 0.1)[0] >= 0.08


def two_wells(x, y, tilt=0.0):
    return (x * x - 2.5) ** 2 / 8 + y * y + tilt * x


def test_one_electrons_share_of_each_well_meets_a_grid_solver(tmp_path):
    axis = np.linspace(-6, 6, 121)
    table = cdmc.Table(axis, axis, two_wells(axis[:, None], axis))

    def potential(x, y, tilt):
        return table(x, y) + tilt * x

    spec = {"custom": potential, "field": 0, "tilt": [-0.3, 0.1, 1], "walkers": 256}
    ds = swept(spec | {"pure_time": 8, "blocks": 300}, tmp_path / "s")
    found = ds.cdmc.occupation().squeeze()
    x = np.linspace(-6, 6, 1200)
    kinetic = (2 * np.eye(len(x)) - np.eye(len(x), k=1) - np.eye(len(x), k=-1)) / (x[1] - x[0]) ** 2
    for tilt in (-0.3, 0.1, 1.0):  # the last has only one minimum
        own = found.sel(tilt=tilt)
        psi = np.linalg.eigh(kinetic + np.diag(two_wells(x, 0, tilt)))[1][:, 0]
        left = np.interp(float(own.well_x.mean()), x, np.cumsum(psi**2) - psi**2 / 2)
        assert np.all(abs(own.occupation - [left, 1 - left]) < 3 * own.occupation_error)
        assert own.occupation_error.max() < 0.01
    assert ds.cdmc.table().occupation_1.tolist() == found.occupation.sel(well=1).values.tolist()
    assert len(plots.occupation(ds).axes[0].containers) == 2

    values = two_wells(axis[:, None], axis)
    values[60, 60] += 1e-4
    table = cdmc.Table(axis, axis, values)
    with pytest.raises(cdmc.InputError, match="custom"):
        swept(spec, tmp_path / "s")


def test_the_dip_at_the_edge_of_a_tilted_table_is_no_well():
    axis = np.linspace(-7, 7, 141)
    x, y = np.meshgrid(axis, axis, indexing="ij")
    table = cdmc.Table(axis, axis, -8 * np.exp(-((abs(x) - 2) ** 2 + y * y) / 2))
    model = cdmc.Custom(cdmc.Electron(field=0), potential=lambda x, y: table(x, y) + 0.1 * x)
    assert np.round(system_of(model).facts.wells).tolist() == [[-2, 0], [2, 0]]


@pytest.mark.slow
def test_a_device_reaches_a_target_for_j(tmp_path):
    spec = {"system": "slater", "particles": 2, "material": "Si", "gate_nm": 30, "spin": [0, 1]}
    spec |= {"custom": helpers.ROOT / "examples/device.py", "pure_time": 0}
    first = swept(spec, tmp_path / "s").cdmc.ground_state().exchange_error.item()
    ds = swept(spec | {"target_exchange_error": first / 1.5}, tmp_path / "s")
    assert first / 2.2 < ds.cdmc.ground_state().exchange_error.item() <= first / 1.5
    mev, *others = (ds.cdmc.ground_state(units=u).exchange.item() for u in ("meV", "µeV", "MHz"))
    assert others == pytest.approx([1e3 * mev, 1e-9 * mev / 4.135667697e-15])
    with pytest.raises(cdmc.InputError, match="needs electrons with spin"):
        load_spec({"target_exchange_error": 1})
