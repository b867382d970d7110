"""Reading a sweep's Dataset, whole or after `sel`, as rows of series."""

import itertools
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from cdmc.errors import InputError
from cdmc.statistics import Array
from workflow.store.schema import COORDINATES, DONE

_SLAB_NUMBERS = 10**6  # how much of a block variable is in memory at once


def setting(ds: xr.Dataset, key: str, default: Any = None) -> Any:
    """A value of the spec that all runs share."""
    spec = ds.attrs.get("spec", {})
    spec = json.loads(spec) if isinstance(spec, str) else spec
    return (spec | spec.get("run", {})).get(key, default)


def parameter(ds: xr.Dataset, name: str, default: float) -> xr.DataArray:
    return ds[name] if name in ds.coords else xr.DataArray(default)


def rate(ds: xr.Dataset) -> xr.DataArray:
    """Ω."""
    return (parameter(ds, "field", 1) ** 2 + 4 * parameter(ds, "omega0", 0) ** 2) ** 0.5


def has_builtin_trial(ds: xr.Dataset) -> bool:
    return "log_trial" not in ds.attrs.get("custom_functions", "")


def regular(ds: xr.Dataset) -> xr.Dataset:
    """The Dataset with `tau` and `replica` as dimensions, even if they were selected."""
    if "energy" not in ds or "block" not in ds.energy.dims or "tau" not in ds.coords:
        raise InputError(
            "This is not a sweep's Dataset: it needs `energy` along `block`, and a `tau`. "
            "Pass what xarray.open_zarr gives, or a selection that keeps those."
        )
    if empty := [str(dim) for dim, size in ds.energy.sizes.items() if size == 0]:
        raise InputError(f"The selection is empty along {', '.join(empty)}. Widen it.")
    if "status" not in ds:
        ds = ds.assign(status=xr.full_like(ds.energy.isel(block=0, drop=True), DONE, dtype=int))
    for dim in ("tau", "replica"):
        if dim not in ds.dims:
            ds = ds.drop_vars(["density", "wave_function"], errors="ignore").expand_dims(dim)
    return ds


def grid_dims(ds: xr.Dataset) -> list[str]:
    """The dimensions of the grid, ending in tau and replica."""
    others = [str(d) for d in ds.energy.dims if d not in COORDINATES and d != "tau"]
    return [*others, "tau", "replica"]


def slabs(ds: xr.Dataset) -> Iterator[xr.Dataset]:
    """The grid in pieces of bounded size, which follow one another in C order."""
    dims, room = grid_dims(ds), _SLAB_NUMBERS // (ds.sizes["block"] * ds.sizes.get("release", 1))
    cuts = []
    for dim in reversed(dims):
        step = max(1, min(ds.sizes[dim], room))
        room //= ds.sizes[dim]
        cuts.append([slice(start, start + step) for start in range(0, ds.sizes[dim], step)])
    for region in itertools.product(*reversed(cuts)):
        yield ds.isel(dict(zip(dims, region, strict=True)))


def rows(ds: xr.Dataset, name: str) -> Array:
    """A variable with one row for each run."""
    dims = grid_dims(ds)
    variable = ds[name].variable.compute()
    variable = variable.set_dims({dim: ds.sizes[dim] for dim in dims} | dict(variable.sizes))
    values = variable.transpose(*dims, ...).values
    return values.reshape(math.prod(values.shape[: len(dims)]), *values.shape[len(dims) :])


def from_start(values: Array, start: Array) -> Array:
    """Each row moved left by its `start`."""
    index = np.minimum(np.arange(values.shape[1]) + start[:, None], values.shape[1] - 1)
    return np.take_along_axis(values, index.reshape(*index.shape, *[1] * (values.ndim - 2)), axis=1)


def on_grid(ds: xr.Dataset, pieces: list[dict[str, Array]], *further: str) -> xr.Dataset:
    """Rows from all slabs, back in the grid's shape."""
    dims = grid_dims(ds)
    variables = {}
    for name in pieces[0]:
        values = np.concatenate([piece[name] for piece in pieces])
        shape = *(ds.sizes[dim] for dim in dims), *values.shape[1:]
        variables[name] = ([*dims, *further][: len(shape)], values.reshape(shape))
    coords = {
        k: c.variable.compute() for k, c in ds.coords.items() if {*c.dims} <= {*dims, *further}
    }
    return xr.Dataset(variables, coords)
