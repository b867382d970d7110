"""Every use of a private part of dask-jobqueue or distributed. They have no public stand-in."""

from typing import Any

from distributed.comm.inproc import global_manager


def command_of(job: Any) -> str:
    """The shell line that a job's script runs."""
    return str(job._command_template)


def set_command(job: Any, command: str) -> None:
    job._command_template = command


def prologue_of(job: Any) -> list[str]:
    return list(job._job_script_prologue)


def keep_threads_on_loopback() -> None:
    """Dask would name in-process addresses after the route to a public host."""
    global_manager._ip = global_manager._ip or "127.0.0.1"
