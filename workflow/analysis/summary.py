"""One plain record for each point: what the table, the JSON, the CSV and the report show."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from workflow.analysis.accessor import UNITS, Analysis
from workflow.analysis.inputs import has_builtin_trial, setting
from workflow.store.schema import NOT_RUN

_RESULTS = [
    "energy",
    "error",
    "energy_imag",
    "error_imag",
    "exact_energy",
    "fit",
    "chi2",
    "dof",
    "runs",
    "released_energy",
    "released_error",
    "released_time",
    "energy_infinite_walkers",
    "error_infinite_walkers",
]


@dataclass
class Summary:
    records: list[dict[str, Any]]
    parameters: list[str]
    varying: list[str]
    method: str
    units: str
    custom: bool
    builtin_trial: bool


def summarise(ds: xr.Dataset, **options: Any) -> Summary:
    """Cells that only fill out the grid of a grown store, and that no spec listed, are left out."""
    points = Analysis(ds).extrapolate(**options)
    dims = points.energy.dims
    parameters = [str(name) for name, c in points.coords.items() if name != "flag"]
    order = list(setting(ds, "grid", {}))
    parameters.sort(key=lambda name: order.index(name) if name in order else len(order))

    def column(values: xr.DataArray) -> list[Any]:
        return values.broadcast_like(points.energy).transpose(*dims).values.ravel().tolist()

    columns = {
        name: column(points[name]) for name in parameters + _RESULTS if name in points.variables
    }
    names = points.flag.values
    columns["flags"] = [
        names[row].tolist() for row in points["flags"].values.reshape(-1, len(names))
    ]
    if target := setting(ds, "target_error"):
        factor = UNITS[options.get("units", "natural")][0]
        aimed = xr.DataArray(True)  # the target is that of the latest spec, for its own points
        for key, values in setting(ds, "grid").items():
            aimed = aimed & (points[key].isin(values) if key in parameters else True)
        met = zip(column(points.error <= factor * target), column(aimed), strict=True)
        columns["target_met"] = [reached if asked else None for reached, asked in met]
    asked = (ds.status != NOT_RUN) | (ds.blocks_wanted > 0 if "blocks_wanted" in ds else True)
    listed = column(asked.any([dim for dim in ("tau", "replica") if dim in asked.dims]))

    records = [
        {name: _plain(values[i]) for name, values in columns.items()}
        for i in np.flatnonzero(listed)
    ]
    return Summary(
        records=records,
        parameters=parameters,
        varying=[name for name in parameters if len({r[name] for r in records}) > 1],
        method=setting(ds, "method", "cdmc"),
        units=points.energy.attrs["units"],
        custom="custom_source" in ds.attrs,
        builtin_trial=has_builtin_trial(ds),
    )


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
