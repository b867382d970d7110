"""May a spec write to a store, and in what layout? Nothing here changes a file."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from cdmc.errors import InputError
from cdmc.kernel.pure import GENERATIONS
from cdmc.runs.segments import advance
from workflow.spec.model import Spec
from workflow.store import arrays, paths, provenance, reader, record
from workflow.store.layout import Layout
from workflow.store.schema import DONE

_ANALYSE_ONLY = "It can be analysed, but not extended: sweep the store that it came from."


def holds_something(path: Path) -> bool:
    return path.exists() and not (path.is_dir() and not any(path.iterdir()))


def checkpoint_bytes(spec: Spec) -> int:
    walkers = sum(spec.grid["walkers"]) / len(spec.grid["walkers"])
    copies = 1 + GENERATIONS * bool(spec.shared["pure_time"])
    sizes = [
        (16 * r.system.particles * copies + 8) * walkers + 20 * r.bins**2 for r in spec.largest_runs
    ]
    return int(spec.possible.sum() * sum(sizes) / len(sizes))


def planned_layout(store: Path, spec: Spec) -> Layout:
    """The layout that the store will have. Raises if the spec cannot go there."""
    layout = Layout.of(spec)
    place = paths.current(store)
    if holds_something(place):
        provenance.check_compatible(store, reader.attributes(place), spec)
        paths.refuse_protected(place)
        if not reader.is_sweeps_own(place):
            raise InputError(f"{store} was saved from xarray, not by a sweep. {_ANALYSE_ONLY}")
        try:
            group = arrays.open_group(place, "r")
            stored = layout.as_stored(group)
            if group["status"].shape != stored.on_disk(stored.shape):
                raise InputError(f"{store} has been changed outside a sweep. {_ANALYSE_ONLY}")
            layout = layout.including(group)
        except InputError:
            raise
        except (KeyError, ValueError, RuntimeError) as error:
            raise InputError(f"{store} is damaged ({error}). Restore it, or use another.") from None
    layout.check_size(checkpoint_bytes(spec))
    return layout


def note_on_defaults(store: Path, spec: Spec) -> str:
    place = paths.current(store)
    if not holds_something(place):
        return ""
    provenance.check_compatible(store, stored := reader.attributes(place), spec)
    return provenance.changed_defaults(stored, spec)


def refuse_foreign_runs(store: Path, group: Any, layout: Layout, spec: Spec) -> None:
    """A sweep may start a run again, so each must be the one that it would compute in that cell."""
    foreign = _by_record if "run" in layout.names else _by_first_block
    if cell := foreign(group, layout, spec):
        where = ", ".join(f"{key} = {layout.values_at(cell)[key]:g}" for key in layout.dims)
        raise InputError(f"{store} holds a run from elsewhere, at {where}. {_ANALYSE_ONLY}")


def _by_record(group: Any, layout: Layout, spec: Spec) -> arrays.Cell | None:
    for region in layout.regions("run"):
        extent = [part.stop - part.start for part in region]
        texts = np.reshape(group["run"][layout.on_disk(region)], extent)
        for place in np.argwhere(texts != b"").tolist():
            cell = tuple(part.start + k for part, k in zip(region, place, strict=True))
            run = record.parse(texts[tuple(place)])
            values = layout.values_at(cell)
            assert run is not None
            stated = run.labels | {"replica": run.replica}
            if stated != values or not spec.shared.items() <= run.shared.settings.items():
                return cell
    return None


def _by_first_block(group: Any, layout: Layout, spec: Spec) -> arrays.Cell | None:
    """Format 1 has no records. Walk one block again, for each replica beyond the spec's."""
    done = np.reshape(group["status"][...], layout.shape) == DONE
    for replica in range(json.loads(group.attrs["spec"])["run"]["replicas"], layout.shape[-1]):
        for place in np.argwhere(done[..., replica])[:1].tolist():
            cell = (*place, replica)
            again = advance(spec.run_at(layout.values_at(cell)), None, 1).averages["radius"]
            if not np.allclose(again, group["radius"][(*layout.on_disk(cell), 0)], rtol=1e-9):
                return cell
    return None
