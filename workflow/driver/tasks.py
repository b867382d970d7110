"""What runs on a worker. It needs neither the store nor the user's files."""

import pickle
import time
from dataclasses import replace
from typing import NamedTuple

import cdmc
from cdmc.errors import InputError
from cdmc.runs.averages import histograms
from cdmc.runs.plan import Run
from cdmc.runs.segments import advance
from cdmc.runs.state import from_bytes, to_bytes
from cdmc.vector.jit import SOURCE_DIGEST
from workflow.store.journal import Outcome

# Sweeps that were interrupted. Workers in the driver's own process see this and hand in early.
stopping: set[str] = set()


class Job(NamedTuple):
    run: Run
    state: bytes | None
    blocks: int  # the total to reach


def engine_version() -> str:
    return f"{cdmc.__version__} ({SOURCE_DIGEST})"


def run_segments(version: str, sweep: str, seconds: float, jobs: bytes) -> list[Outcome]:
    """Advance each job until it ends or the time is up.

    The jobs travel packed, so that a worker with another version says so before it reads them.
    """
    if version != engine_version():
        raise InputError(
            f"A worker runs another version of cdmc-sweep: {engine_version()}, where the driver "
            f"has {version}. Install the same one on both, and run the same command again."
        )
    deadline = time.monotonic() + seconds
    return [_run_segment(job, sweep, deadline) for job in pickle.loads(jobs)]


def _run_segment(job: Job, sweep: str, deadline: float) -> Outcome:
    start = time.perf_counter()
    try:
        segment = advance(
            job.run,
            from_bytes(job.state) if job.state else None,
            job.blocks,
            keep_going=lambda: time.monotonic() < deadline and sweep not in stopping,
        )
        done = segment.blocks >= job.blocks and not segment.failure
        return Outcome(
            state=to_bytes(segment.state),
            averages=to_bytes(segment.averages),
            new_blocks=len(segment.averages.get("energy", ())),
            progress=segment.progress,
            histograms=to_bytes(histograms(job.run, segment.state)) if done else None,
            seconds=time.perf_counter() - start,
            failure=segment.failure,
            broke_down=bool(segment.failure),
        )
    except Exception as error:  # one run's trouble must not end the sweep
        reason = f"{type(error).__name__}: {error}"
        return Outcome(seconds=time.perf_counter() - start, failure=reason)


def load_kernel(run: Run) -> None:
    """Compile what the run needs, or load it from the cache, by walking one tiny block."""
    tau, release = run.settings.tau, min(run.settings.release_time, run.settings.tau)
    tiny = replace(run.settings, walkers=2, warmup=0, block_time=tau, release_time=release)
    advance(Run(run.system, tiny), None, 1)
