"""Plain records of results that combine several points, such as gaps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from workflow.analysis.answers import ground, hall
from workflow.analysis.answers.at_zero import analyse
from workflow.analysis.answers.units import COULOMB_UNIT, Units
from workflow.analysis.estimates.points import Points
from workflow.analysis.tables.per_point import Listing, plain
from workflow.analysis.trust.flags import FLAGS


@dataclass
class Derived(Listing):
    quantities: dict[str, str | None]  # each with the key of its error, if it has one
    note: str


def _listed(
    points: Points, result: xr.Dataset, quantities: dict[str, str | None], note: str, **about: Any
) -> Derived:
    """One record for each cell that has a number or a flag."""
    sizes = dict(result["flags"].isel(flag=0).sizes)
    records = [run.shared for run in points.selection.records.flat if run]
    labels = [key for key in records[0].labels if key in result.coords and key not in quantities]
    labels += [str(dim) for dim in sizes if dim in result.coords and dim not in labels]
    keys = [*labels, *(key for pair in quantities.items() for key in pair if key)]
    columns = {key: result[key].variable.set_dims(sizes).values.ravel().tolist() for key in keys}
    raised = result["flags"].values.reshape(-1, result.flag.size)
    for key in ("method", "seed"):
        found = sorted({record.settings[key] for record in records}, key=str)
        about[key] = found if found[1:] else found[0]

    rows = []
    for k, flags in enumerate(raised):
        row = {key: plain(column[k]) for key, column in columns.items()}
        if np.any(flags) or any(row[key] is not None for key in quantities):
            rows.append(
                row
                | {"flags": result.flag.values[flags].tolist(), "system": records[0].system}
                | about
            )
    remedies = (
        {name: flag.remedy for name, flag in FLAGS.items()}
        | {"few_sizes": hall.FEW_SIZES}
        | ground.REMEDIES
    )
    varying = [key for key in labels if len({repr(row[key]) for row in rows}) > 1]
    return Derived(rows, labels, varying, remedies, quantities, note)


def _with_errors(result: xr.Dataset) -> dict[str, str | None]:
    return {str(name): f"{name}_error" for name in result if f"{name}_error" in result}


def gaps(ds: xr.Dataset, units: str = "natural", **options: Any) -> Derived:
    points = analyse(ds, **options)
    result = hall.gaps(points)
    note = "Gaps in e²/εℓ. They are differences of upper bounds, and not bounds themselves."
    return _listed(
        points, result, _with_errors(result), note, units=COULOMB_UNIT, upper_bound=False
    )


def bulk(ds: xr.Dataset, units: str = "natural", **options: Any) -> Derived:
    points = analyse(ds, **options)
    result = hall.bulk(points)
    note = "In e²/εℓ, from lines in 1/N. The energy is that of a fixed phase: an upper bound."
    return _listed(points, result, _with_errors(result), note, units=COULOMB_UNIT, upper_bound=True)


def ground_states(ds: xr.Dataset, units: str = "natural", **options: Any) -> Derived:
    points = analyse(ds, **options)
    result = ground.ground_state(points, units)
    scale = Units.of(points.selection, units)
    stated = [point for point in points.selection.points if point]
    keys = next(point.facts.states for point in stated if point.facts.states)
    quantities: dict[str, str | None] = {}
    for prefix in ("", "next_"):
        quantities |= {prefix + key: None for key in keys} | {f"{prefix}energy": f"{prefix}error"}
    quantities |= _with_errors(result)
    zeeman = (
        "with the Zeeman term"
        if stated[0].material
        else "with no Zeeman term, which needs a material"
    )
    notes = [f"Energies in {scale.words}, {zeeman}. Each is an upper bound."]
    if searches := [point.facts.search for point in stated if point.facts.search]:
        notes.append(
            f"The search compared up to {max(s.states for s in searches)} states a dot, to "
            f"|L| = {max(s.reach for s in searches)}."
        )
    notes += dict.fromkeys(remark for point in stated for remark in point.facts.remarks)
    listing = _listed(
        points, result, quantities, " ".join(notes), units=scale.name, upper_bound=True
    )
    for record in listing.records:
        record |= {
            key: round(record[key])
            for key in (keys[0], f"next_{keys[0]}")
            if record[key] is not None
        }
    return listing


VIEWS: dict[str, Callable[..., Derived]] = {
    "gap": gaps,
    "bulk": bulk,
    "ground-state": ground_states,
}
