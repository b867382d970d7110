"""Cluster files, job scripts, and clusters that need no batch system."""

import json
import os
import shlex
import subprocess
import tracemalloc

import psutil
import pytest
from distributed import LocalCluster

import workflow
from cdmc import InputError
from tests.helpers import LOOPBACK, TINY, assert_same_bits, flags_of, load
from workflow.clusters import choose_cluster, internals, jobs
from workflow.clusters.config import read_config

CLEAN = "# Größe\nscheduler: slurm\ncores: 4\nmemory: 2GB\nwalltime: 12:00:00\nqueue: short\n"


def read(tmp_path, data):
    (tmp_path / "c.yaml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_config(str(tmp_path / "c.yaml"))


@pytest.mark.parametrize(
    "variant",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("scheduler: slurm", "Scheduler: SLURM").replace("4", "4.0"),
        CLEAN.replace("12:00:00", "“0-12:00:00”").replace("2GB", "2 gb"),
        CLEAN.replace("\n", "\n    ").replace("    scheduler: slurm", "jobqueue:\n  slurm:"),
    ],
)
def test_a_variant_gives_the_clean_files_cluster(tmp_path, variant):
    config = read(tmp_path, variant)
    assert config == read(tmp_path, CLEAN)
    assert config.walltime == 12 * 3600


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2GB", "2,5GB", "decimal comma"),
        ("2GB", "2000", "with a unit"),
        ("12:00:00", "12:00", "HH:MM:SS"),
        ("walltime", "waltime", "Did you mean 'walltime'"),
        ("scheduler", "schedular", "Did you mean 'scheduler'"),
        ("queue: short", "cores: 2", "given twice"),
        ("short", '"a\\ntouch b"', "one line"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("slurm", ["#SBATCH -t 01:00:00", "#SBATCH --mem=2G"]),
        ("pbs", ["#PBS -l walltime=01:00:00", "#PBS -l select=1:ncpus=1"]),
        ("sge", ["#$ -l h_rt=01:00:00", "#$ -S /bin/bash"]),
        ("lsf", ["#BSUB -W 01:00\n", "#BSUB -n 1"]),
        ("htcondor", ["MY.DaskWorkerCores = 1", "end=$(DOLLAR)(("]),
    ],
)
def test_a_dry_run_shows_the_scripts_and_changes_nothing(name, lines, cdmc_command, tmp_path):
    status, out, _ = cdmc_command("submit", "--m", "1,2", "-o", "s", "--cluster", name, "--dry-run")
    assert status == 0
    for text in [*lines, "Runs: 6,", "core-hours", " MB", "--tls-key", "--no-dashboard"]:
        assert text in out
    assert not list(tmp_path.iterdir())


def test_paths_stay_text_in_job_scripts(tmp_path, cdmc_command):
    awkward = "a b'c\"d $(touch run) `touch run`;%j"
    python = tmp_path / awkward
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    python.chmod(0o755)
    config = {"scheduler": "slurm", "python": str(python), "log_directory": f"{python} logs"}
    (tmp_path / "c.yaml").write_text(json.dumps(config))
    out = cdmc_command("submit", "-o", f"{awkward}.zarr", "--cluster", "c.yaml", "--dry-run")[1]
    driver, worker = (
        subprocess.run(["bash", "-c", text.split("Workers:")[0]], capture_output=True, text=True)
        for text in out.split("#!/usr/bin/env bash")[1:]
    )
    assert f"{awkward}.zarr" in driver.stdout.splitlines()
    assert f"{python} logs/.tls/key" in worker.stdout.splitlines()
    assert not (tmp_path / "run").exists()


def test_a_missing_sbatch_is_named_before_anything_is_written(cdmc_command, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    for command in ("sweep", "submit"):
        status, _, message = cdmc_command(command, "-o", "s", "--cluster", "slurm")
        assert (status, "sbatch was not found" in message) == (2, True)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "submit", "cancel", "reply", "start"),
    [
        ("pbs", "qsub", "qdel", "7.server", 'cp "$1" job.sh'),
        ("lsf", "bsub", "bkill", "Job <7> is submitted.", "cat > job.sh"),
    ],
)
def test_a_stand_in_queue_runs_the_job_script(
    name, submit, cancel, reply, start, tmp_path, monkeypatch
):
    """The script, its submission and its release are real. The scheduler is two shell scripts."""
    scripts = {
        submit: f"{start}; bash job.sh > log 2>&1 < /dev/null & echo {shlex.quote(reply)}",
        cancel: f'echo "$@" >> {shlex.quote(str(tmp_path / "cancelled"))}',
    }
    for program, body in scripts.items():
        (tmp_path / program).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / program).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    config = {"scheduler": name, "workers": 1, "host": "127.0.0.1", "log_directory": str(tmp_path)}
    (tmp_path / "c.yaml").write_text(json.dumps(config))
    ds = workflow.sweep(TINY, tmp_path / "store", cluster=tmp_path / "c.yaml")
    assert (ds.status == 1).all()
    assert (tmp_path / "cancelled").read_text().split(".")[0].strip() == "7"


def test_the_private_parts_of_dask_that_we_use_are_still_there():
    options = {"scheduler": "tcp://here:1", "job_script_prologue": ["first"]}
    job = jobs.make_job(read_config("slurm"), "t", "t", 60, **options)
    assert "tcp://here:1" in internals.command_of(job)
    assert internals.prologue_of(job) == ["first"]
    internals.set_command(job, "ours")
    assert job.job_script().split()[-2:] == ["first", "ours"]


@pytest.mark.slow
def test_local_processes_need_no_copy_of_the_custom_file(tmp_path):
    spec = TINY | {"custom": {"potential": lambda x, y, k=0.01: k * x**4}}
    ds = workflow.sweep(spec, tmp_path / "processes", cluster="local", workers=1)
    assert_same_bits(ds, workflow.sweep(spec, tmp_path / "threads"))


@pytest.mark.parametrize(
    ("cluster", "protocol", "ports"), [(None, "inproc", 0), ("local", "tls", 2)]
)
def test_what_listens(cluster, protocol, ports):
    def listening():
        return {c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"}

    before = listening()
    with choose_cluster(cluster=cluster, workers=1).start(None) as pool:
        assert pool.client.scheduler.address.startswith(f"{protocol}://127.0.0.1")
        assert [address.ip for address in listening() - before] == ["127.0.0.1"] * ports


@pytest.mark.slow
def test_a_running_scheduler_by_file_and_by_address(tmp_path, cdmc_command, monkeypatch):
    monkeypatch.setattr("workflow.clusters.pool.FIRST_NOTE_SECONDS", 0.1)
    options = LOOPBACK | {"scheduler_kwargs": {"scheduler_file": str(tmp_path / "s.json")}}
    with LocalCluster(n_workers=0, threads_per_worker=1, **options) as cluster:
        cluster.loop.add_callback(cluster.loop.call_later, 2, cluster.scale, 1)
        status, _, notes = cdmc_command("sweep", *flags_of(TINY), "-o", "a", "--cluster", "s.json")
        assert (status, "No worker has arrived" in notes, "not encrypted" in notes) == (
            0,
            True,
            True,
        )
        by_address = workflow.sweep(TINY, "b", cluster=cluster.scheduler_address)
    assert_same_bits(load("a"), by_address)


def test_a_checkpoint_is_not_kept_once_its_task_has_ended(tmp_path):
    size = 500_000
    with choose_cluster(None, None, 1).start(tmp_path) as pool:
        pool.submit(len, b"").result()
        tracemalloc.start()
        try:
            assert all(pool.submit(len, os.urandom(size)).result() == size for _ in range(30))
            kept = tracemalloc.get_traced_memory()[0]
        finally:
            tracemalloc.stop()
    assert kept < 15 * size  # Dask's log would hold two copies of each
