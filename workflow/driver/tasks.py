"""What runs on a worker. It needs neither the store nor the user's files."""

import pickle
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import cdmc
from cdmc.arrays import Arrays
from cdmc.errors import InputError, out_of_memory
from cdmc.optimize.optimizer import Optimization, is_finished, share_done
from cdmc.runs.averages import histograms
from cdmc.runs.plan import Run
from cdmc.runs.segments import advance
from cdmc.systems.base import System
from cdmc.vector.cache import SOURCE_DIGEST
from workflow.store.journal import Outcome
from workflow.store.packing import from_bytes, to_bytes

# Sweeps that were interrupted. Workers in the driver's own process see this and hand in early.
stopping: set[str] = set()


class Job(NamedTuple):
    work: Run | Optimization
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
    def keep_going() -> bool:
        return time.monotonic() < deadline and sweep not in stopping

    start = time.perf_counter()
    try:
        state = from_bytes(job.state) if job.state else None
        if isinstance(job.work, Run):
            outcome = _walk(job.work, state, job.blocks, keep_going)
        else:
            state = job.work.advance(state, keep_going)
            outcome = Outcome(to_bytes(state), progress=share_done(state), tuned=is_finished(state))
    except MemoryError as error:
        outcome = Outcome(failure=out_of_memory(error))
    except Exception as error:  # one run's trouble must not end the sweep
        outcome = Outcome(failure=f"{type(error).__name__}: {error}")
    return outcome._replace(seconds=time.perf_counter() - start)


def _walk(run: Run, state: Arrays | None, blocks: int, keep_going: Callable[[], bool]) -> Outcome:
    segment = advance(run, state, blocks, keep_going)
    done = segment.blocks >= blocks and not segment.failure
    return Outcome(
        state=to_bytes(segment.state),
        averages=to_bytes(segment.averages),
        new_blocks=len(segment.averages.get("energy", ())),
        progress=segment.progress,
        histograms=to_bytes(histograms(run, segment.state)) if done else None,
        failure=segment.failure,
        broke_down=bool(segment.failure),
    )


def load_kernel(run: Run) -> None:
    """Compile what the run needs, or load it from the cache, by walking one tiny block."""
    tau = run.settings.tau
    release = min(run.settings.release_time, run.settings.tau)
    tiny = replace(run.settings, walkers=2, warmup=0, block_time=tau, release_time=release)
    advance(Run(stand_in(run), tiny), None, 1)


def stand_in(run: Run) -> System:
    """One with the terms that the run's system will have once it is tuned."""
    if not run.settings.optimize:
        return run.system
    start = Optimization.of(run).start
    return start.moved_to(start.vector + 1e-9)  # a factor of exactly 1 would be left out
