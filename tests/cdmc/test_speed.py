"""What makes a run faster must not change its numbers."""

import threading
import time

import numpy as np
import pytest

import cdmc
import workflow
from cdmc.custom.model import system_of
from cdmc.kernel.layout import ENERGY, LOG
from cdmc.kernel.probe import rows_at
from cdmc.kernel.terms import Term
from cdmc.runs import cores
from cdmc.vector.precision import Single, WideSingle
from tests.helpers import (
    assert_same_bits,
    finish,
    formula_of,
    rounding_of,
    shaken,
    slow,
    start_cdmc,
)

CLOSED = cdmc.Slater(particles=6, momentum=0, spin=0, shells=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "system",
    [
        CLOSED,
        cdmc.Sphere(kappa=3),
        cdmc.Slater(particles=5, momentum=6, spin=1.5, shells=0),
        cdmc.Torus(particles=7, kappa=3),
    ],
    ids=["closed", "sphere", "open", "cell"],
)
def test_single_precision_adds_no_bias_that_a_run_could_see(system):
    energy, change, log = rounding_of(system, walkers=4000)
    assert 0 < change.std() < 1e-3 * energy.std()
    assert abs(change.mean()) < 1e-7 * abs(energy.mean())
    assert log.std() < 1e-4


@pytest.mark.parametrize(
    "system",
    [cdmc.Sphere(particles=4, kappa=3), *slow(cdmc.Slater(particles=4, momentum=6, spin=2))],
    ids=["sphere", "droplet"],
)
def test_factors_that_are_joined_give_what_they_gave_apart(system):
    rng = np.random.default_rng(1)
    product = shaken(system).product()
    joined = product.terms()
    terms = product.core_terms() + product.further_terms(fused=False)
    z = rng.normal(size=(4, 50)) + 1j * rng.normal(size=(4, 50))
    assert len(joined) == 2 < len(terms)
    assert rows_at(joined, z) == pytest.approx(rows_at(terms, z), rel=1e-9, abs=1e-9)


@pytest.mark.slow
def test_wide_strips_give_the_bits_of_narrow_ones():
    system = cdmc.Slater(particles=6, momentum=6, spin=1, shells=0)
    (function, values), *_ = system_of(system).product(may_round=True).core_terms()
    rng = np.random.default_rng(1)
    z = rng.normal(size=(6, 70)) + 1j * rng.normal(size=(6, 70))
    assert type(values.precision) is WideSingle
    narrow = values._replace(precision=Single())
    assert np.array_equal(*(rows_at([Term(function, own)], z) for own in (values, narrow)))


def test_laughlins_product_stays_in_range_at_the_poles_and_where_electrons_meet():
    z = np.array([1e-6, 1e6j, 0.5, 0.5 + 1e-10, -1j, 2 + 1j])[:, None] * np.ones(2)
    z[3, 1] = -0.7
    terms = system_of(system := cdmc.Sphere()).product(may_round=True).core_terms()
    touching, apart = rows_at(terms, z).T
    assert np.isfinite(touching).all()
    assert touching[LOG] < -50
    assert apart[LOG] == pytest.approx(formula_of(system)(z[:, 1]).real, abs=1e-5)


def test_places_that_round_to_a_node_or_to_each_other_stay_finite():
    z = np.array([0.5, 1, 1.5 + 1e-9j, 1 + 1e-9, -1j, 2 + 1j])[:, None]  # three nearly in a line
    rows = rows_at(system_of(CLOSED).product(may_round=True).terms(), z.real + 1j * z.imag.round(5))
    assert np.isfinite(rows).all()
    assert rows[LOG] < -50
    assert rows[ENERGY] != 0


def test_a_run_has_the_same_bits_on_any_number_of_cores(tmp_path, monkeypatch):
    def noting(work, *arguments, share=cores.share):
        share(lambda thread, *part: (threads.add(thread), work(thread, *part)), *arguments)

    threads = set()
    monkeypatch.setattr(cores, "share", noting)
    monkeypatch.setattr(cores, "LEAST_SHARE_SECONDS", 1e-6)
    spec = {"system": "sphere", "tau": 0.03, "walkers": 300, "blocks": 14, "release_time": 0.1}
    alone = workflow.sweep(spec, tmp_path / "one", workers=1)
    assert threads == {0}
    assert_same_bits(workflow.sweep(spec, tmp_path / "three", workers=3), alone)
    assert threads == {0, 1, 2}


def test_tasks_and_their_helpers_never_outnumber_the_cores():
    def work(thread, start, stop):
        busy.append(thread)
        most.append(len(busy))
        time.sleep(0.001)
        busy.pop()
        done.extend(range(start, stop))

    def task(rounds):
        for _ in range(rounds):
            with allocation.taken():
                cores.share(work, 10, seconds=1)

    busy, most, done = [], [], []
    allocation = cores.Cores(3)
    tasks = [threading.Thread(target=task, args=[rounds]) for rounds in (2, 5, 9, 20)]
    for thread in tasks:
        thread.start()
    for thread in tasks:
        thread.join()
    assert max(most) == 3
    assert sorted(done) == sorted([*range(10)] * 36)


@pytest.mark.slow
def test_a_second_process_compiles_and_the_bits_are_the_same(tmp_path):
    def sweep(name, *more):
        cache = {"NUMBA_CACHE_DIR": str(tmp_path / name)}
        line = "sweep", "--gamma", 0.9, "-o", tmp_path / f"{name}.zarr", *more
        status, table, _ = finish(start_cdmc(*line, env=cache))
        return status, table, sorted(path.name for path in (tmp_path / name).glob("*/*/*"))

    assert sweep("helped", "--workers", 2) == sweep("alone", "--workers", 1)
