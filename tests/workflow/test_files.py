"""A user's files are whole or untouched, and ordinary Python values are accepted."""

import os
import resource
import signal

import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import LocalCluster

import cdmc
import workflow
from tests.helpers import (
    LOOPBACK,
    TINY,
    assert_same_bits,
    finish,
    flags_of,
    load,
    snapshot,
    start_cdmc,
)
from workflow import files
from workflow.store import arrays, paths


def protect(folder):
    for path in [folder, *folder.rglob("*")]:
        path.chmod(path.stat().st_mode & ~0o222)


def test_a_read_only_store_is_not_replaced(store, cdmc_command, tmp_path):
    workflow.sweep(TINY, store)
    protect(store)
    before = snapshot(tmp_path)
    status, _, message = cdmc_command("sweep", *flags_of(TINY | {"m": [2, 3]}), "-o", store)
    assert (status, "read-only" in message, snapshot(tmp_path)) == (2, True, before)
    assert cdmc_command("analyze", store)[0] == 0


def test_a_read_only_leftover_does_not_block_growth(store):
    workflow.sweep(TINY, store)
    (paths.draft(store) / "energy").mkdir(parents=True)
    (paths.draft(store) / "energy/0").touch()
    protect(paths.draft(store))
    assert workflow.sweep(TINY | {"m": [2, 3]}, store).sizes["m"] == 2
    assert not paths.draft(store).exists()


def test_a_report_that_cannot_be_written_leaves_the_old_one(store, cdmc_command, tmp_path):
    def little_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    workflow.sweep(TINY, store)
    (page := tmp_path / "r.html").write_text("the old report")
    before = snapshot(tmp_path)
    line = "report", store, "-o", page, "--points", 0
    status, _, message = finish(start_cdmc(*line, preexec_fn=little_room))
    assert (status, "File too large" in message, snapshot(tmp_path)) == (2, True, before)
    page.chmod(0o444)
    assert "read-only" in cdmc_command(*line)[2]
    assert snapshot(tmp_path) == before


def test_both_of_zarrs_ways_to_write_reach_the_disk(store, monkeypatch):
    workflow.sweep(TINY, store)
    synced, flush = [], os.fsync
    monkeypatch.setattr(files.os, "fsync", lambda descriptor: synced.append(flush(descriptor)))
    place = arrays.open_group(store, "r+").store
    place.set_sync("note", zarr.core.buffer.default_buffer_prototype().buffer.from_bytes(b"text"))
    assert (len(synced), (store / "note").read_bytes()) == (2, b"text")


def test_values_may_come_from_numpy_and_xarray(store):
    ds = workflow.sweep(TINY, store)
    again = {"m": [ds.m[0], 3], "blocks": ds.blocks_done.max(), "walkers": np.array(64)}
    xr.testing.assert_equal(workflow.sweep(TINY | again, store).energy.sel(m=[2]), ds.energy)
    assert cdmc.Electron(m=xr.DataArray(2), alpha=np.array(1.4)) == cdmc.Electron(m=2, alpha=1.4)
    result = cdmc.run(cdmc.Electron(), blocks=np.array(12), optimize=np.False_)
    assert result.energy.size == 12


def test_a_spec_of_ones_own_extends_a_store_whatever_its_spellings(store, cdmc_command, tmp_path):
    spec = (
        'system = "sphere"\nparticles = 3\nkappa = 2\noptimise = false\nwalkers = 32\nblocks = 12'
    )
    (tmp_path / "mine.toml").write_text(spec)
    assert cdmc_command("sweep", "mine.toml", "--kappa", 1, "-o", store)[0] == 0
    assert cdmc_command("sweep", "mine.toml", "--extend", "-o", store)[0] == 0
    assert load(store).coulomb.values.tolist() == [1, 2]


def test_a_dask_cluster_may_be_given_as_the_cluster(store, tmp_path):
    with LocalCluster(n_workers=1, processes=False, protocol="tcp://", **LOOPBACK) as cluster:
        found = workflow.sweep(TINY, store, cluster=cluster)
    assert_same_bits(found, workflow.sweep(TINY, tmp_path / "here"))
    with pytest.raises(cdmc.InputError, match="cluster takes"):
        workflow.sweep(TINY, store, cluster=3)


def test_a_name_that_zarr_would_take_for_a_url_is_an_ordinary_path(cdmc_command):
    assert cdmc_command("sweep", *flags_of(TINY), "-o", "a::b.zarr")[0] == 0
    assert cdmc_command("status", "a::b.zarr")[0] == 0
