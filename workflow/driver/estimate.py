"""What a sweep would cost in time, memory and disk, without starting it."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from cdmc.basics.arrays import Array
from cdmc.compiling.pieces import load_kernel, stand_in
from cdmc.kernel.start import SETTLING_STEPS
from cdmc.optimize.optimizer import Optimization
from cdmc.runs.literal import MOST_GROWTH
from cdmc.runs.plan import Run, walks_of
from cdmc.runs.segments import advance
from workflow.clusters import Cluster
from workflow.clusters.batch import Batch
from workflow.clusters.local import Local
from workflow.driver import mending
from workflow.driver.dispatch import RUN_OVERHEAD_SECONDS
from workflow.format.schema import DONE
from workflow.spec import Study
from workflow.spec.choice import MOST_MENDING, as_stored
from workflow.store import damage, paths, reader
from workflow.store.cells import Cells
from workflow.store.compatibility import planned_layout
from workflow.store.planning import checkpoint_bytes, stored_layout

_PROBES = 3  # points that are timed, to scale the systems' rough costs
_SETTLING = 3  # the cost of a long Metropolis step, in steps of the walk
_START_SECONDS = 4.0
_COMPILING_BYTES = 4.5e8  # of a worker that finds nothing in its cache, with Dask's own process
_DRIVER_BYTES = 5e7
_DRIVER_BYTES_A_RUN = 2e3
_MOST_BUFFERED = 2e8


def estimate(study: Study, store: Path, cluster: Cluster) -> str:
    cores = cluster.cores if isinstance(cluster, Local) else None
    layout = planned_layout(store, study)
    blocks, is_new = _blocks_to_compute(study, store)
    count = int(np.count_nonzero(blocks))
    walking = _walking_seconds(study, blocks, is_new)
    tuning = _tuning_seconds(study, is_new)
    seconds = walking + tuning + RUN_OVERHEAD_SECONDS * count + _START_SECONDS * bool(count)
    at_once = max(min(cores or 1, count), 1)
    each = max(map(_bytes_of, study.largest_runs))
    program = psutil.Process().memory_info().rss
    driver = (
        program + _DRIVER_BYTES + _DRIVER_BYTES_A_RUN * count + min(layout.nbytes, _MOST_BUFFERED)
    )
    memory = f"{(driver + at_once * each) / 1e6:,.0f} MB in all"
    if not cores:
        job = cluster.config.job if isinstance(cluster, Batch) else {}
        worker = (
            job.get("processes", 1) * max(program, _COMPILING_BYTES) + job.get("cores", 1) * each
        )
        memory = f"{worker / 1e6:,.0f} MB a worker's job, {driver / 1e6:,.0f} MB for the driver"
    share = f", {tuning / seconds:.0%} of it to optimize" if tuning else ""
    wait = f"Estimated time: {_duration(seconds / at_once)}, with {at_once} at once"
    lines = [
        f"Runs: {study.possible.sum():,}, of which {count:,} are still to compute",
        f"Estimated cost: {seconds / 3600:.3g} core-hours at this machine's speed{share}",
        *([wait] if cores else []),
        f"Estimated memory: {memory}",
        f"Estimated store size: {(layout.nbytes + checkpoint_bytes(study)) / 1e6:,.1f} MB with "
        "checkpoints, before compression",
    ]
    if study.spec.effort.has_a_target:
        lines.append(
            f"That is the pilot. A point may go on to {study.spec.effort.budget:.3g} walker-steps."
        )
    elif mending.may_change(study):
        lines.append(f"Mending flags may add up to {_most_mending(study, seconds):.3g} core-hours.")
    return "\n".join(lines)


def _most_mending(study: Study, seconds: float) -> float:
    """Few points need any, as a rule."""
    spec = study.spec
    factor = float(MOST_MENDING)
    if "budget" in spec.given:
        first = np.mean([study.choice_at(point).course.first_steps for point in study.points])
        first *= spec.effort.blocks * spec.effort.replicas * np.mean(study.axes["walkers"])
        factor = max(spec.effort.budget / float(first or np.inf), 1)
    return (factor - 1) * seconds / 3600


def _duration(seconds: float) -> str:
    size, unit = next(
        pair
        for pair in ((3600, "h"), (60, "min"), (1, "s"))
        if seconds > 2 * pair[0] or pair[0] == 1
    )
    return f"{seconds / size:,.0f} {unit}"


def _blocks_to_compute(study: Study, store: Path) -> tuple[Array, Array]:
    """Over (point, walkers and tau, replica): those blocks, and where they begin a run."""
    ended: dict[str, float] = {}
    if paths.holds_something(store) and (files := reader.files_of(store)):
        cells = Cells(files, stored_layout(files, study))
        status, done = (damage.or_zeros(files, name).ravel() for name in ("status", "blocks_done"))
        for k in np.flatnonzero(status).tolist():
            at = cells.layout.values_at((*map(int, np.unravel_index(k, cells.layout.shape)),))
            ended[_name(at)] = done[k] if status[k] == DONE else np.inf
    spec = study.spec
    walks = [*spec.combinations(["walkers"])]
    walks = [walk | {"tau": tau} for walk in walks for tau in study.axes["tau"]]
    have = np.zeros((len(study.points), len(walks), spec.effort.replicas))
    for k, point in enumerate(study.points):
        kept = spec.stored.at(point)
        if ended and kept and as_stored(kept).settings == study.choice_at(point).settings:
            for walk, replica in np.ndindex(have.shape[1:]):
                have[k, walk, replica] = ended.get(
                    _name(point | walks[walk] | {"replica": replica}), 0
                )
    wanted = np.array([_wanted_blocks(study, point) for point in study.points])
    possible = study.possible.reshape(-1, *have.shape[1:])[[not why for why in study.obstacles]]
    return np.maximum(wanted[:, None, None] - have, 0) * possible, possible & (have == 0)


def _wanted_blocks(study: Study, point: Mapping[str, float]) -> int:
    choice = study.choice_at(point)
    return study.opening_blocks(point) if choice.course.is_dropped else choice.blocks(study.spec)


def _name(values: Mapping[str, float]) -> str:
    return repr(sorted((key, float(value)) for key, value in values.items()))


def _probes(costs: Array) -> list[int]:
    """Points that each stand for an equal share of the cost."""
    order = np.argsort(costs)
    shares = (np.arange(_PROBES) + 0.5) / _PROBES
    return order[np.searchsorted(np.cumsum(costs[order]), shares * costs.sum())].tolist()


def _walking_seconds(study: Study, blocks: Array, is_new: Array) -> float:
    """`blocks` is over (point, walkers and tau, replica)."""
    costs = np.zeros(len(blocks))
    walks = [{"walkers": n, "tau": tau} for n in study.axes["walkers"] for tau in study.axes["tau"]]
    for k, walk in np.argwhere(blocks.any(axis=-1)).tolist():
        run = study.run_at(study.points[k] | walks[walk] | {"replica": 0})
        settling = _SETTLING * SETTLING_STEPS / run.timing.ticks_per_block
        own = blocks[k, walk]
        costs[k] += np.sum(own + settling * is_new[k, walk]) * _seconds_per_block(run)
    if not costs.any():
        return 0.0
    chosen = _probes(costs)
    factors = {k: _walking_factor(study.largest_runs[k]) for k in {*chosen}}
    return float(costs.sum() * np.mean([factors[k] for k in chosen]))


def _seconds_per_block(run: Run) -> float:
    """A population that no cache holds waits for the memory, and for its checkpoints."""
    return run.seconds_per_block * (1.6 if run.settings.walkers * run.system.particles > 3e5 else 1)


def _walking_factor(run: Run) -> float:
    """Measured over estimated time, from a fraction of a second of the run."""
    load_kernel([run])
    run = walks_of(run)[-1]
    settings = run.settings
    shorter = min(1, 50 / run.timing.ticks_per_block)
    times: dict[str, Any] = {
        "block_time": shorter * settings.block_time,
        "release_time": shorter * settings.release_time,
    }
    small = Run(
        stand_in(run), replace(settings, walkers=min(settings.walkers, 256), warmup=0, **times)
    )
    settled = advance(small, None, 1)
    start = time.process_time()
    segment = advance(small, settled.state, 10**6, keep_going=lambda: False)
    if segment.progress == settled.progress:  # of two walks, only the first has moved yet
        segment = advance(small, segment.state, 2)
    expected = (segment.progress - settled.progress) * small.seconds_per_block
    return 1.0 if segment.failure else (time.process_time() - start) / expected


def _tuning_seconds(study: Study, is_new: Array) -> float:
    each = study.possible.reshape(-1, is_new[0].size).sum(axis=1)
    new = is_new.sum(axis=(1, 2)) == each[each > 0]
    new &= [run.is_tuned for run in study.largest_runs]
    jobs = [Optimization.of(study.largest_runs[k]) for k in np.flatnonzero(new)]
    if not jobs:
        return 0.0
    costs = np.array([job.seconds_per_block for job in jobs])
    chosen = _probes(costs)
    factors = {k: jobs[k].timed() / costs[k] for k in {*chosen}}
    return float(costs.sum() * np.mean([factors[k] for k in chosen]))


def _bytes_of(run: Run) -> float:
    """At the peak, when a checkpoint is being made of it."""
    settings = run.settings
    particles = run.system.particles
    populations = (
        2 * MOST_GROWTH if settings.method == "literal" else 2 if settings.release_time else 1
    )
    packs = 48 * (particles + 1) * populations
    state = 16 * (particles + 1) * min(populations, 2) + 64 * particles * bool(settings.pure_time)
    walking = settings.walkers * (packs + 5 * state) + 200 * run.bins**2
    return max(walking * len(walks_of(run)), Optimization.of(run).peak_bytes if run.is_tuned else 0)
