"""What a sweep would cost, without starting it."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from cdmc.optimize.optimizer import Optimization
from cdmc.runs.plan import Run
from cdmc.runs.segments import advance
from workflow.driver.tasks import load_kernel
from workflow.spec import Spec
from workflow.store import arrays, paths
from workflow.store.admission import checkpoint_bytes, holds_something, planned_layout
from workflow.store.schema import DONE, FAILED


def estimate(spec: Spec, store: Path) -> str:
    layout, blocks = planned_layout(store, spec), _blocks_to_compute(spec, store)
    first = spec.largest_runs[0].settings
    walks = [
        replace(first, walkers=int(walkers), tau=tau)
        for walkers in spec.grid["walkers"]
        for tau in spec.grid["tau"]
    ]
    per_block = [Run(r.system, walk).seconds_per_block for r in spec.largest_runs for walk in walks]
    blocks = blocks[spec.possible].reshape(-1, spec.replicas)
    seconds = blocks.sum(axis=-1) @ per_block
    if first.optimize:
        new = (blocks == spec.blocks).reshape(len(spec.largest_runs), -1).all(axis=1)
        seconds += new @ [Optimization.of(run).seconds_per_block for run in spec.largest_runs]
    hours = seconds * _speed_factor(spec.largest_runs[-1]) / 3600
    megabytes = (layout.nbytes + checkpoint_bytes(spec)) / 1e6
    lines = [
        f"Runs: {blocks.size:,}, of which {np.count_nonzero(blocks):,} are still to compute",
        f"Estimated cost: {hours:.3g} core-hours at this machine's speed",
        f"Estimated store size: {megabytes:,.1f} MB with checkpoints, before compression",
    ]
    if spec.target_error:
        lines.append(f"That is the pilot. A point may go on to {spec.budget:.3g} walker-steps.")
    return "\n".join(lines)


def _blocks_to_compute(spec: Spec, store: Path) -> np.ndarray:
    blocks = np.full([len(values) for values in spec.axes.values()], spec.blocks)
    if holds_something(paths.current(store)):
        group = arrays.open_group(paths.current(store), "r")
        old = planned_layout(store, spec).as_stored(group)
        status, done = (group[name][...].reshape(old.shape) for name in ("status", "blocks_done"))
        left = np.where(status == FAILED, 0, np.maximum(spec.blocks - done * (status == DONE), 0))
        common = [np.intersect1d(spec.axes[k], old.axes[k], return_indices=True) for k in old.axes]
        blocks[np.ix_(*(c[1] for c in common))] = left[np.ix_(*(c[2] for c in common))]
    return blocks


def _speed_factor(run: Run) -> float:
    """Measured over estimated time, from a fraction of a second of the run."""
    load_kernel(run)
    settings = replace(run.settings, walkers=256, warmup=0, optimize=False)
    tau = settings.tau
    small = Run(run.system, replace(settings, block_time=50 * tau, release_time=0))
    settled = advance(small, None, 1).state
    start = time.perf_counter()
    segment = advance(small, settled, 10**6, keep_going=lambda: False)
    seconds = time.perf_counter() - start
    return 1.0 if segment.failure else seconds / ((segment.progress - 1) * small.seconds_per_block)
