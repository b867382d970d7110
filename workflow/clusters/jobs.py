"""Job scripts, and the commands that submit and cancel them. dask-jobqueue knows each dialect.

Jobs are submitted from the log directory, so no path ever stands in a directive, where each
scheduler has its own idea of quoting. Paths appear only in shell lines, quoted for the shell.
"""

import math
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from cdmc.errors import InputError
from workflow.clusters import internals
from workflow.clusters.config import Config

_CLASSES = {"slurm": "SLURM", "pbs": "PBS", "sge": "SGE", "lsf": "LSF", "htcondor": "HTCondor"}
_COMMAND_SECONDS = 120


def log_directory(config: Config) -> Path:
    return Path(config.log_directory).expanduser().absolute()


def make_log_directory(config: Config) -> Path:
    folder = log_directory(config)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {folder}: {error.strerror}. Set log_directory.") from None
    return folder


def python(config: Config) -> str:
    # -P: a folder named cdmc or workflow in the working directory must not shadow the package.
    return f"{shlex.quote(os.path.expanduser(config.python or sys.executable))} -P"


def make_job(config: Config, title: str, walltime: int, **options: Any) -> Any:
    """A dask-jobqueue Job, which is used here only for its text and its commands."""
    scheduler, options = config.scheduler, config.job | options
    extra: Any = options.pop("job_extra_directives", {} if scheduler == "htcondor" else [])
    if scheduler == "htcondor":
        logs = {"Output": f"{title}-$(ClusterId).out", "Error": f"{title}-$(ClusterId).err"}
        extra = logs | {"transfer_executable": "False"} | extra
        options.setdefault("disk", "1GB")
    else:
        own = {
            "slurm": [f"-o {title}-%j.out"],
            "lsf": [f"-o {title}-%J.out"],
            "sge": ["-S /bin/bash"],
        }
        extra = own.get(scheduler, []) + extra
        minutes = math.ceil(walltime / 60)
        clock = f"{walltime // 3600:02}:{walltime // 60 % 60:02}:{walltime % 60:02}"
        options["walltime"] = (
            f"{minutes // 60:02}:{minutes % 60:02}" if scheduler == "lsf" else clock
        )
    if "local_directory" in options:
        options["local_directory"] = shlex.quote(options["local_directory"])
    kind = getattr(import_module(f"dask_jobqueue.{scheduler}"), f"{_CLASSES[scheduler]}Job")
    return kind(job_name=title, job_extra_directives=extra, python=python(config), **options)


def script(job: Any, command: str | None = None) -> str:
    """The job's script, with `command` in place of the worker if it is given."""
    condor = job.config_name == "htcondor"
    if command is None:
        command = internals.command_of(job)
    elif condor:  # it has only the one line
        command = "; ".join([*internals.prologue_of(job), command])
    if condor and "\n" in command:
        raise InputError("HTCondor cannot take a line break in a path or a flag. Rename it.")
    internals.set_command(job, command.replace("$", "$(DOLLAR)") if condor else command)
    return str(job.job_script())


def require_submit_command(job: Any) -> None:
    program = shlex.split(job.submit_command)[0]
    if shutil.which(program) is None:
        raise InputError(
            f"{program} was not found, so {job.config_name} jobs cannot be submitted from here. "
            "Use the cluster's login node, load its module, or leave out --cluster."
        )


def submit(job: Any, text: str, folder: Path) -> str:
    """Queue a script and return the job's id."""
    require_submit_command(job)
    command = shlex.split(job.submit_command)
    with tempfile.NamedTemporaryFile("w", suffix=".sh", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        by_stdin = job.config_name == "lsf"  # bsub reads directives only from there
        done = call(
            command if by_stdin else [*command, file.name], folder, text if by_stdin else ""
        )
    with suppress(ValueError):
        if done.returncode == 0:
            return internals.id_in(job, done.stdout)
    raise InputError(
        f"{command[0]} rejected the job: {' '.join((done.stderr or done.stdout).split())}\n"
        "Check queue, account, cores, memory and walltime in the cluster file; "
        "--dry-run shows the script."
    )


def cancel(job: Any, ids: list[str]) -> None:
    if ids:
        call([*shlex.split(job.cancel_command), *ids])


def call(
    command: list[str], folder: Path | None = None, stdin: str = ""
) -> subprocess.CompletedProcess[str]:
    # A driver that is itself a job must not hand its own allocation's settings to its workers.
    inherited = ("SLURM_JOB", "SLURM_MEM", "SLURM_CPU", "SLURM_NTASKS", "SLURM_TRES")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(inherited)}
    try:
        return subprocess.run(
            command,
            cwd=folder,
            env=environment,
            input=stdin,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
            start_new_session=True,  # Ctrl-C must not lose the id of a job half submitted
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))
