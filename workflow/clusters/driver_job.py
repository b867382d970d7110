"""The driver itself as a batch job, which outlives its own walltime and a kill."""

import os
import shlex
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from workflow.clusters import jobs
from workflow.clusters.config import Config

_KILLED = 128 + 9
_ATTEMPTS = 5


def _walltime(config: Config) -> int:
    return config.driver_walltime or config.walltime


def job_and_script(config: Config, arguments: list[str]) -> tuple[Any, str]:
    """`arguments` are those of `cdmc sweep`."""
    own = {key: value for key, value in config.job.items() if key != "resource_spec"}
    config = replace(config, job=own | {"cores": 1, "processes": 1, "memory": config.driver_memory})
    job = jobs.make_job(config, "cdmc-driver", _walltime(config), scheduler="", name="cdmc-driver")
    # The driver hands over to a successor a little before its walltime.
    seconds = int(_walltime(config) - min(120, _walltime(config) / 3))
    sweep = f"{jobs.python(config)} -m cdmc_cli sweep --hand-over-at $end {shlex.join(arguments)}"
    attempts = " ".join(map(str, range(1, _ATTEMPTS + 1)))
    command = (
        f"cd {shlex.quote(str(Path.cwd()))} || exit 2; end=$(($(date +%s) + {seconds})); "
        f"for attempt in {attempts}; do {sweep}; status=$?; "
        f"[ $status -eq {_KILLED} ] || break; done; exit $status"
    )
    return job, jobs.script(job, command)


def submit(config: Config, arguments: list[str]) -> str:
    job, text = job_and_script(config, arguments)
    jobs.require_submit_command(job)
    return jobs.submit(job, text, jobs.make_log_directory(config))


@contextmanager
def stopping_after(seconds: float) -> Iterator[threading.Event]:
    """Stop the sweep as SIGTERM would. The event says that it was this timer."""
    expired = threading.Event()

    def stop() -> None:
        expired.set()
        os.kill(os.getpid(), signal.SIGTERM)

    timer = threading.Timer(seconds, stop)
    timer.start()
    try:
        yield expired
    finally:
        timer.cancel()
