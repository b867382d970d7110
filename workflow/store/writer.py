"""The one writer of a store. A result goes to the journal first, and to the arrays in batches."""

import json
import math
import shutil
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from cdmc.errors import InputError
from cdmc.segment import join_blocks
from cdmc.state import from_bytes
from cdmc.statistics import Array
from workflow.spec.model import Spec
from workflow.store import arrays, paths, provenance, reader
from workflow.store.journal import Journal
from workflow.store.layout import Layout
from workflow.store.schema import CHECKPOINTS, DONE, FAILED, MESSAGE_LENGTH, NOT_RUN, UNDER_WAY
from workflow.tasks import Outcome

_BATCH_BYTES = 2**26


def planned_layout(store: Path, spec: Spec) -> Layout:
    """The layout that the store will have. Raises if the spec cannot go there; writes nothing."""
    layout, place = Layout.of(spec), paths.current(store)
    if holds_something(place):
        provenance.check_compatible(store, reader.attributes(place), spec)
        try:
            layout = layout.including(arrays.open_group(place, "r"))
        except (KeyError, ValueError, RuntimeError) as error:
            raise InputError(f"{store} is damaged ({error}). Restore it, or use another.") from None
    layout.check_size(checkpoint_bytes(spec))
    return layout


def checkpoint_bytes(spec: Spec) -> int:
    walkers = sum(spec.grid["walkers"]) / len(spec.grid["walkers"])
    sizes = [(16 * r.system.particles + 8) * walkers + 20 * r.bins**2 for r in spec.largest_runs]
    return int(spec.run_count * sum(sizes) / len(sizes))


def holds_something(path: Path) -> bool:
    return path.exists() and not (path.is_dir() and not any(path.iterdir()))


@contextmanager
def open_writer(store: Path, spec: Spec) -> Iterator["Writer"]:
    """Create, resume or grow the store, and hold its lock."""
    try:
        if not paths.draft(store).exists():  # else another writer may be swapping: ask the lock
            planned_layout(store, spec)
        store.parent.mkdir(parents=True, exist_ok=True)
        with paths.writer_lock(store):
            layout = planned_layout(store, spec)
            paths.recover(store)
            writer = Writer(store, spec, layout)
            try:
                yield writer
            finally:
                writer.journal.close()
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorname", "") in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
            raise InputError(
                f"{store / CHECKPOINTS / 'journal.sqlite'} is damaged. Delete it and run the "
                "command again: the results stay, and only unfinished runs start afresh."
            ) from None
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot write to {store}: {reason}. Check the path and its permissions, and that the "
            "disk and your quota are not full. What was saved is intact: run the command again."
        ) from None


class Writer:
    def __init__(self, store: Path, spec: Spec, layout: Layout) -> None:
        self.path, self.spec = store, spec
        if not holds_something(store):
            self._rebuild(layout, old=None)
            return
        for leftover in store.rglob("*.partial"):
            leftover.unlink()
        self._open(layout)
        self.publish()
        if self.layout != layout:
            self._rebuild(layout, old=self.layout)
        elif json.loads(self.group.attrs["spec"]) != spec.as_dict():
            self._describe(self.group, store, layout)

    def _open(self, like: Layout) -> None:
        self.group = arrays.open_group(self.path, "r+")
        self.layout = like.as_stored(self.group)
        always = {"status", "message", "blocks_done", "blocks_wanted"}  # these have no fill value
        self._arrays = {
            name: self.group[name].with_config({"write_empty_chunks": name in always})
            for name in self.layout.names
        }
        self.journal = Journal(self.path)

    def _describe(self, group: Any, place: Path, layout: Layout) -> None:
        group.update_attributes(provenance.describe(self.spec, layout.axes.get("particles", [1])))
        with warnings.catch_warnings():  # about the journal, and any files of the user's
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            zarr.consolidate_metadata(place, zarr_format=2)

    def _rebuild(self, layout: Layout, old: Layout | None) -> None:
        """Build the store beside its place and swap it in, so that a kill leaves a whole one."""
        draft = paths.draft(self.path)
        try:
            group = arrays.create(draft, layout, self.spec.rules)
            if old:
                self.journal.close()
                self._carry_over(group, draft)
                arrays.copy_all(self.group, old, group, layout)
            self._describe(group, draft, layout)
            paths.swap_in_draft(self.path)
        finally:
            paths.recover(self.path)
        self._open(layout)

    def _carry_over(self, group: Any, draft: Path) -> None:
        """Keep the checkpoints, and whatever the user has put in the store."""
        group.update_attributes(dict(self.group.attrs))
        for entry in self.path.iterdir():
            if (entry / ".zarray").exists():
                if not (draft / entry.name).exists():
                    raise InputError(
                        f"{self.path} has a variable of your own, {entry.name}, which cannot grow "
                        "with it. Move that folder elsewhere first."
                    )
            elif entry.is_dir():
                ours = shutil.ignore_patterns(".zgroup", ".zattrs") if entry.name in group else None
                shutil.copytree(
                    entry, draft / entry.name, True, ours, paths.link_or_copy, dirs_exist_ok=True
                )
            elif not entry.name.startswith(".z"):
                paths.link_or_copy(entry, draft / entry.name)

    def grid(self, name: str) -> Array:
        """A variable with one value for each run."""
        return np.asarray(self._arrays[name][...]).reshape(self.layout.shape)

    def blocks_done(self) -> Array:
        return np.where(self.grid("status") == NOT_RUN, 0, self.grid("blocks_done"))

    def listed(self) -> Array:
        """Which cells the spec lists."""
        mask = np.zeros(self.layout.shape, bool)
        ours = self.spec.axes
        mask[np.ix_(*(np.isin(values, ours[k]) for k, values in self.layout.axes.items()))] = True
        return mask

    def request(self, wanted: Array) -> None:
        """Make room for these numbers of blocks, and note them where they are not zero."""
        if wanted.max() > self.layout.blocks:
            larger = replace(self.layout, blocks=int(wanted.max()))
            larger.check_size()
            self._rebuild(larger, old=self.layout)
        noted, exact = self.grid("blocks_wanted"), self.grid("exact_energy")
        if not np.any((wanted > 0) & (wanted != noted)):
            return
        for cell in np.argwhere((wanted > 0) & (noted == 0)):
            exact[tuple(cell)] = self.spec.system_at(
                self.layout.values_at(tuple(cell))
            ).exact_energy
        for name, values in (
            ("exact_energy", exact),
            ("blocks_wanted", np.where(wanted, wanted, noted)),
        ):
            self._arrays[name][...] = values.reshape(self._arrays[name].shape)

    def discard(self, cells: Array) -> None:
        """Mark runs as not run, so that they start afresh."""
        status = self._arrays["status"]
        status[...] = np.where(cells, NOT_RUN, self.grid("status")).reshape(status.shape)

    def record(self, name: str, cell: arrays.Cell, outcome: Outcome) -> None:
        self.journal.record(name, json.dumps(self.layout.values_at(cell)), outcome)

    def publish(self) -> None:
        """Move the runs that have ended from the journal to the arrays: data first, status last."""
        self.journal.commit()
        most = 1 + _BATCH_BYTES * math.prod(self.layout.shape) // self.layout.nbytes
        while endings := self.journal.endings(most):
            entries = [self._entry(*ending) for ending in endings]
            for name, array in self._arrays.items():
                arrays.write(array, name, self.layout, entries)
            self.journal.published(name for name, *_ in endings)
        note, under_way = self.path / UNDER_WAY, self.journal.under_way()
        note.unlink(missing_ok=True)
        if under_way["runs"]:
            note.write_text(json.dumps(under_way))

    def _entry(self, name: str, place: str, failure: str, histograms: bytes | None) -> arrays.Entry:
        checkpoint, values = self.journal.checkpoint(name), json.loads(place)
        assert checkpoint is not None
        return arrays.Entry(
            cell=tuple(axis.index(values[key]) for key, axis in self.layout.axes.items()),
            first=checkpoint.first,
            values={
                **join_blocks([from_bytes(part) for part in self.journal.parts(name)]),
                **(from_bytes(histograms) if histograms else {}),
                "seconds": checkpoint.seconds,
                "message": failure[:MESSAGE_LENGTH],
                "blocks_done": checkpoint.blocks,
                "status": FAILED if failure else DONE,
            },
        )
