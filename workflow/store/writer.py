"""The one writer of a store. A result goes to the journal first, and to the arrays in batches."""

import datetime
import json
import math
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

import cdmc
from cdmc.basics.arrays import Array
from cdmc.runs.segments import join_blocks
from workflow.files import replace_file
from workflow.format.parsing import parse
from workflow.format.record import Record, RunRecord
from workflow.format.schema import DONE, FAILED, MESSAGE_LENGTH, NOT_RUN, UNDER_WAY, UNREADABLE
from workflow.progress import say
from workflow.spec.choice import as_stored
from workflow.spec.stored import Place, place_of
from workflow.spec.study import Study
from workflow.store import damage, mending, paths, provenance, shelf, summary
from workflow.store.cells import Cell, Cells, Entry
from workflow.store.compatibility import (
    own_files,
    planned_layout,
    refuse_foreign_runs,
    stored_choices,
)
from workflow.store.files import Files
from workflow.store.journal import Journal, Outcome, remove_if_corrupt
from workflow.store.layout import Layout
from workflow.store.opening import locked
from workflow.store.packing import from_bytes
from workflow.store.planning import holding_both, layout_of, record_type, stored_layout
from workflow.store.rebuilding import nothing_in, rebuilt, set_aside, write_metadata

_BATCH_BYTES = 2**26


@contextmanager
def open_writer(store: Path, study: Study, heal: bool = False) -> Iterator["Writer"]:
    """Create, resume or grow the store, and hold its lock. `heal` clears damaged chunks."""
    planned_layout(store, study)
    with locked(store):
        layout = planned_layout(store, study)
        paths.recover(store)
        writer = Writer(store, study, layout, heal)
        with closing(writer.journal):
            writer.publish()
            writer.adopt()
            yield writer


class Writer:
    def __init__(self, store: Path, study: Study, layout: Layout, heal: bool) -> None:
        self.path = store
        self.study = study
        self.interrupted: set[str] = set()  # runs whose extension failed in this sweep
        self._cells_by_name: dict[str, Cell] = {}
        self._points: dict[Place, Record] = {}
        if paths.holds_something(store):
            self._take_over(layout, heal)
        else:
            self._points = self._listed_points()
            self._rebuild(None, np.zeros(0), layout)
        self.journal = Journal(store)

    def _take_over(self, layout: Layout, heal: bool) -> None:
        study = self.study
        files = own_files(self.path)
        paths.remove_half_written(self.path)
        lost = damage.find(files, read=heal)
        lost = [chunk for chunk in lost if "/" not in chunk.array]  # the summary is made anew
        if not heal:
            damage.refuse(self.path, lost)
        files = Files(self.path, files.inventory, lost={*map(str, lost)})
        self.cells = old = Cells(files, stored_layout(files, study))
        refuse_foreign_runs(old, study)
        if heal:
            remove_if_corrupt(self.path)
            paths.discard(self.path, shelf.damaged(files))
        self._points = dict(stored_choices(self.path).points)
        if not files.inventory.identity:
            spec = study.spec
            self._points = {
                place: replace(own, custom=spec.digest_at(own.values))
                for place, own in spec.stored.points.items()
            }
        else:
            if lacking := files.inventory.lacking(self.path):
                say(f"Restored {len(lacking)} files of metadata, such as {lacking[0]}.")
            summary.remove(files)
        if lost or not files.is_tagged:
            hit = mending.hit_by(old, lost)
            self._points = self._listed_points() | self._points
            self._rebuild(old, ~hit, layout, hit)

    def adopt(self, taus: Collection[float] = (), blocks: int = 0) -> None:
        """Take the study's settings, with room for these too. Runs with others are set aside."""
        cells = self.cells
        before = self._points
        self._points = before | self._listed_points()
        new = layout_of(self.study)
        layout = replace(
            new,
            axes=new.axes | {"tau": (*new.axes["tau"], *taus)},
            further=new.further | {"block": max(new.further["block"], range(blocks), key=len)},
        )
        layout = holding_both(self._with_room_for_records(layout), cells.layout)
        stale = np.zeros(cells.layout.shape, bool)
        changed = {
            place for place, record in self._points.items() if record is not before.get(place)
        }
        for cell in map(tuple, np.argwhere(cells.runs).tolist()) if changed else ():
            run = cells.runs[cell]
            if (place := place_of(run.shared)) in changed:
                now = self._points[place]
                is_other = _choice_in(now) != _choice_in(run.shared)
                stale[cell] = is_other or run.tau > max(now.course.taus)
        if stale.any() or layout != cells.layout:
            set_aside(cells, stale)
            self._rebuild(cells, ~stale, layout)
            return
        if changed or shelf.read_points(cells.files) is None:
            shelf.write_points(cells.files, self._points.values())
        cells.files.inventory.nodes[".zattrs"] |= self._attributes(cells)
        write_metadata(cells.files, only_changed=True)

    def _listed_points(self) -> dict[Place, Record]:
        """A point keeps the record that it has, unless its settings have changed."""
        study = self.study
        found = {}
        for point, cell in zip(study.points, study.largest_cells, strict=True):
            choice = study.choice_at(point)
            record = self._points.get(place := frozenset(point.items()))
            origin = study.system_at(point).trial.origin
            if not record or _choice_in(record) != (choice.settings, origin):
                record = study.record_at(cell)
            if json.dumps(record.course) != json.dumps(choice.course):
                record = replace(record, course=choice.course)
            found[place] = record
        return found

    def _with_room_for_records(self, layout: Layout) -> Layout:
        longest = max(len(record.text(0, 0)) for record in self._points.values())
        return replace(layout, dtypes=layout.dtypes | record_type(longest))

    def _attributes(self, old: Cells | None) -> dict[str, object]:
        stored = old.files.inventory.attributes if old else {}
        return stored | provenance.describe(self.study, stored)

    def _rebuild(
        self, old: Cells | None, kept: Array, layout: Layout, hit: Array | None = None
    ) -> None:
        layout = holding_both(self._with_room_for_records(layout), layout)
        contents = self._attributes(old), self._points.values()
        with rebuilt(self.path, old, kept, layout, *contents) as draft:
            if old and hit is not None:
                mending.label_again(old, hit, draft, self._points, self.study)
        self.cells = Cells(Files(self.path, draft.files.inventory), draft.layout)
        self._cells_by_name.clear()

    def blocks_done(self) -> Array:
        return np.where(self.cells.grid("status") == NOT_RUN, 0, self.cells.grid("blocks_done"))

    def first_blocks(self) -> Array:
        """For each cell, those that the spec asks for to begin with."""
        study = self.study
        axes = self.cells.layout.axes
        blocks = np.zeros(self.cells.layout.shape, int)
        own = [*map(study.opening_blocks, study.points)]
        each = np.zeros(len(study.obstacles), int)
        each[[not obstacle for obstacle in study.obstacles]] = own
        each = each.reshape(*study.possible.shape[:-3], 1, 1, 1)
        blocks[np.ix_(*(np.isin(axes[key], study.axes[key]) for key in axes))] = (
            study.possible * each
        )
        return blocks

    def cleared(self) -> Array:
        """For each run that was lost with a chunk, the blocks that it needs again."""
        grid = self.cells.grid
        return np.where(
            (grid("status") == NOT_RUN) & (grid("blocks_done") > 0), grid("blocks_wanted"), 0
        )

    def request(self, wanted: Array) -> None:
        """Note these numbers of blocks where they are not zero. Runs that were set aside return."""
        cells = self.cells
        keys = self.study.spec.system_keys
        shared: dict[Cell, Record] = {}
        labels = {}
        for cell in map(tuple, np.argwhere((wanted > 0) | cells.runs.astype(bool)).tolist()):
            if cell[:-2] not in shared:
                at = cells.layout.values_at(cell)
                record = self._points[frozenset((key, at[key]) for key in keys)]
                shared[cell[:-2]] = record.with_walkers(at["walkers"])
            record = shared[cell[:-2]]
            run = cells.runs[cell]
            if run is None:
                labels[cell] = RunRecord(record, cells.layout.axes["tau"][cell[-2]], cell[-1])
            elif run.shared is not record and json.dumps(run.shared.course) != json.dumps(
                record.course
            ):
                labels[cell] = run._replace(shared=replace(run.shared, course=record.course))
        cells.label(labels)
        noted = cells.grid("blocks_wanted")
        if np.any((wanted > 0) & (wanted != noted)):
            cells.set("blocks_wanted", np.where(wanted, wanted, noted))
        self._bring_back((wanted > 0) & (cells.grid("status") == NOT_RUN))

    def _bring_back(self, empty: Array) -> None:
        cells = self.cells
        by_record = defaultdict(list)
        for cell in map(tuple, np.argwhere(empty).tolist()) if shelf.all_files(self.path) else ():
            by_record[cells.runs[cell].shared.digest].append(cell)
        entries = []
        for digest, own in by_record.items():
            found = shelf.found(self.path, digest)
            for cell in own:
                if values := dict(found.get(cells.runs[cell].name, {})):
                    was = parse(values["run"].item())
                    assert was
                    cells.runs[cell] = run = was._replace(shared=cells.runs[cell].shared)
                    del values["blocks_wanted"]
                    entries.append(
                        Entry(cell, nothing_in(cells.layout.names) | values | {"run": run.text})
                    )
            if (
                sum(np.asarray(own).nbytes for e in entries for own in e.values.values())
                > _BATCH_BYTES
            ):
                cells.write(entries)
                entries.clear()
        cells.write(entries)

    def record(self, name: str, cell: Cell, outcome: Outcome) -> None:
        is_a_machines = outcome.failure and not outcome.broke_down
        if is_a_machines and self.cells.read([cell], ["status"])[0]["status"] == DONE:
            # It failed while it extended the run. The blocks so far still count.
            self.cells.write([Entry(cell, {"message": outcome.failure[:MESSAGE_LENGTH]})])
            self.interrupted.add(name)
            outcome = outcome._replace(failure="")
        self._cells_by_name[name] = cell
        self.journal.record(name, outcome)

    def publish(self) -> None:
        """Move the runs that have ended from the journal to the arrays: data first, status last."""
        self.journal.commit()
        layout = self.cells.layout
        most = 1 + _BATCH_BYTES * math.prod(layout.shape) // layout.nbytes
        while endings := self.journal.endings(most):
            done = self.blocks_done()
            self.cells.write([entry for one in endings if (entry := self._entry(done, *one))])
            self.journal.published(name for name, *_ in endings)
        note = self.path / UNDER_WAY
        under_way = self.journal.under_way()
        note.unlink(missing_ok=True)
        if under_way["runs"]:
            replace_file(
                note, json.dumps(under_way).encode(), paths.model_for(self.path, UNDER_WAY)
            )

    def _entry(
        self, done: Array, name: str, failure: str, histograms: bytes | None
    ) -> Entry | None:
        """None for a run from elsewhere, and for one that is damaged or does not join up."""
        runs = self.cells.runs
        if name not in self._cells_by_name:
            cells = map(tuple, np.argwhere(runs).tolist())
            self._cells_by_name |= {name: ()} | {runs[cell].name: cell for cell in cells}
        checkpoint = self.journal.checkpoint(name)
        values = None
        if (cell := self._cells_by_name[name]) and checkpoint and checkpoint.first <= done[cell]:
            with suppress(*UNREADABLE, zlib.error):
                own = (
                    nothing_in(self.cells.layout.names) | from_bytes(histograms)
                    if histograms
                    else {}
                )
                values = join_blocks([*map(from_bytes, self.journal.parts(name))]) | own
        if (
            values is None
            or not checkpoint
            or checkpoint.blocks > len(self.cells.layout.further["block"])
        ):
            self.journal.forget(name)
            return None
        earlier = runs[cell].version.split(", ") if checkpoint.first else []
        versions = ", ".join(dict.fromkeys(filter(None, [*earlier, cdmc.__version__])))
        runs[cell] = runs[cell]._replace(version=versions, date=datetime.date.today().isoformat())
        ending = {
            "seconds": checkpoint.seconds,
            "message": failure[:MESSAGE_LENGTH],
            "run": runs[cell].text,
            "blocks_done": checkpoint.blocks,
            "status": FAILED if failure else DONE,
        }
        return Entry(cell, values | ending, checkpoint.first)


def _choice_in(record: Record) -> tuple[object, ...]:
    return as_stored(record).settings, record.origin
