"""A sweep from start to end: spec → runs → Dask tasks → store."""

import os
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from cdmc.arrays import Array
from workflow.clusters import Cluster, choose_cluster
from workflow.clusters.batch import Batch
from workflow.clusters.jobs import require_submit_command
from workflow.driver import target, tasks
from workflow.driver.dispatch import Dispatcher, find_pending
from workflow.driver.interrupt import Interrupt, Stopped, deferred_signals
from workflow.progress import announcing_compilation, progress_bar, say
from workflow.spec import Spec, load_spec
from workflow.spec.build import Source
from workflow.store import reader
from workflow.store.admission import note_on_defaults
from workflow.store.schema import FAILED
from workflow.store.writer import Writer, open_writer

if TYPE_CHECKING:
    from distributed import Client

_LOAD_BYTES = 2**28


def sweep(
    spec: Source,
    store: str | os.PathLike[str],
    client: "Client | None" = None,
    *,
    cluster: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    retry_failed: bool = False,
) -> xr.Dataset:
    """Run what the store lacks of a spec (a TOML file or a dict), and return the store's Dataset.

    Runs go to `client`, or to `cluster` (a name, a file or an address), or to local threads.
    Failed runs are recorded in `status` and `message`. Bad input raises cdmc.InputError.
    """
    path = Path(store).expanduser().resolve()
    with announcing_compilation():
        run_sweep(load_spec(spec), path, choose_cluster(client, cluster, workers), retry_failed)
    dataset = reader.open_store(path)
    # In memory, it stays valid when the store grows.
    return dataset.load() if dataset.nbytes < _LOAD_BYTES else dataset


def run_sweep(spec: Spec, store: Path, cluster: Cluster, retry_failed: bool = False) -> None:
    if isinstance(cluster, Batch):
        require_submit_command(cluster.example())
    if note := note_on_defaults(store, spec):
        say(note)
    with (
        deferred_signals() as interrupt,
        open_writer(store, spec, retry_failed) as writer,
        ExitStack() as stack,
    ):
        session = _Session(writer, cluster, interrupt, stack)
        listed = writer.listed()
        wanted = np.where(listed, spec.blocks, 0)
        if retry_failed:
            session.retry = listed & (writer.grid("status") == FAILED)
            wanted = np.maximum(wanted, writer.cleared())
        session.reach(wanted)
        if spec.target_error:
            target.pursue(writer, session.reach)
        failed = np.sum(listed & (writer.grid("status") == FAILED))
    say(session.summary())
    if failed:
        say(f"{failed} failed: `cdmc status` says why, and --retry-failed tries them again.")


class _Session:
    """Starts the cluster only once there is something to compute."""

    def __init__(
        self, writer: Writer, cluster: Cluster, interrupt: Interrupt, stack: ExitStack
    ) -> None:
        self.writer, self.cluster, self.interrupt, self.stack = writer, cluster, interrupt, stack
        self.retry = np.zeros(writer.layout.shape, bool)
        self.computed = np.zeros(writer.layout.shape, bool)
        self.dispatcher: Dispatcher | None = None
        self.start = time.monotonic()

    def reach(self, wanted: Array) -> None:
        """Bring every run to its number of blocks."""
        writer = self.writer
        writer.request(wanted)
        failed = writer.grid("status") == FAILED
        # A run that failed while it was being extended is retried for one block more than it has.
        wanted = np.where(self.retry, np.maximum(wanted, writer.blocks_done() + 1), wanted)
        pending = find_pending(writer, np.where(failed & ~self.retry, 0, wanted))
        self.retry[:] = False
        if pending and not self.interrupt.signal:
            if self.dispatcher is None:
                # Workers that share the cache then compile nothing.
                tasks.load_kernel(pending[0].run)
                pool = self.stack.enter_context(self.cluster.start())
                bar = self.stack.enter_context(progress_bar())
                self.dispatcher = Dispatcher(writer, pool, bar, self.interrupt)
            self.dispatcher.run(pending)
            self.computed[tuple(np.transpose([item.cell for item in pending]))] = True
        if self.interrupt.signal:
            raise Stopped(
                f"Stopped. What had arrived is saved in {writer.path}; "
                "run the same command again to go on.",
                self.interrupt.signal,
            )

    def summary(self) -> str:
        if not self.computed.any():
            return "Nothing to compute: the store has every run."
        return f"Runs computed: {self.computed.sum()}, in {time.monotonic() - self.start:.1f} s."
