"""A real SLURM on loopback. `.ci/slurm up` starts one; CI requires it."""

import json
import os
import subprocess
from pathlib import Path

import pytest

import workflow
from tests.helpers import assert_same_bits, finish, flags_of, load, runs_done, start_cdmc, wait_for

SPEC = {"m": [1, 2], "alpha": 1.4, "replicas": 3, "blocks": 1200, "segment_seconds": 0.3}


@pytest.fixture(autouse=True)
def slurm():
    """Never a site's own cluster: only one whose controller is on this machine."""
    settings = Path(os.environ.get("SLURM_CONF", os.devnull))
    if "(127.0.0.1)" not in settings.read_text():
        stop = pytest.fail if os.environ.get("CDMC_REQUIRE_SLURM") else pytest.skip
        stop("no SLURM on loopback: start one with `.ci/slurm up`, and export SLURM_CONF")


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / 'it\'s a "folder"'
    path.mkdir()
    yield path
    for job in jobs(path):
        subprocess.run(["scancel", job], check=False)


def jobs(folder, name="", states="PD,R"):
    """The ids of this test's jobs."""
    command = ["squeue", "--noheader", f"--states={states}", "--format=%i %j %Z"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [line.split()[0] for line in lines if str(folder) in line and name in line]


def start(command, folder, spec, **config):
    config = {"scheduler": "slurm", "workers": 2, "memory": "1GB", "host": "127.0.0.1"} | config
    (folder / "c.yaml").write_text(json.dumps(config))
    return start_cdmc(command, *flags_of(spec), "-o", "s.zarr", "--cluster", "c.yaml", cwd=folder)


def assert_equals_a_local_sweep(spec, folder):
    wait_for(lambda: not jobs(folder), timeout=180)
    assert_same_bits(load(folder / "s.zarr"), workflow.sweep(spec, folder / "local.zarr"))


def test_a_sweep_survives_scancel_of_all_its_workers(folder):
    process = start("sweep", folder, SPEC)
    wait_for(lambda: runs_done(folder / "s.zarr"), timeout=180)
    subprocess.run(["scancel", *jobs(folder)], check=True)
    assert runs_done(folder / "s.zarr") < 18
    status, _, message = finish(process, timeout=240)
    assert status == 0, message
    assert_equals_a_local_sweep(SPEC, folder)


def test_a_submitted_driver_survives_scancel_and_hands_over_before_its_walltime(folder):
    spec = SPEC | {"blocks": 2500}
    status, out, message = finish(start("submit", folder, spec, workers=1, driver_walltime="27s"))
    assert (status, out[:13]) == (0, "Submitted job"), message
    wait_for(lambda: runs_done(folder / "s.zarr"), timeout=180)
    subprocess.run(["scancel", *wait_for(lambda: jobs(folder, "cdmc-worker"))], check=True)
    wait_for(lambda: runs_done(folder / "s.zarr") == 18, timeout=300)
    assert_equals_a_local_sweep(spec, folder)
    assert len(list(folder.glob("cdmc-logs/cdmc-driver-*.out"))) > 1


def test_a_run_longer_than_a_workers_lifetime_finishes(folder):
    spec = {"m": 2, "alpha": 1.4, "tau": 0.01, "blocks": 9000}
    status, _, message = finish(start("sweep", folder, spec, lifetime="4s"), timeout=300)
    assert status == 0, message
    assert load(folder / "s.zarr").seconds > 4
    assert len(list(folder.glob("cdmc-logs/cdmc-worker-*.out"))) > 1
    assert_equals_a_local_sweep(spec, folder)


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"queue": "nowhere"}, ["sbatch rejected the job", "nowhere"]),
        ({"python": "/no/python", "workers": 1}, ["No worker has arrived", "/no/python"]),
    ],
)
def test_trouble_is_named(folder, config, words):
    status, _, message = finish(start("sweep", folder, SPEC, **config), timeout=240)
    assert status == 2
    assert all(word in message for word in words), message
