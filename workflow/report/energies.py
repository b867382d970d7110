"""The energy at τ → 0 over the grid of parameters."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from cdmc.parameters import suggestion
from workflow.analysis.accessor import Analysis
from workflow.analysis.inputs.selection import Selection
from workflow.report.canvas import (
    EXACT,
    Scales,
    canvas,
    legend,
    own_phase_error,
    phase_bars,
    place_in,
    swept,
    symbol,
)

_MOST_LINES = 6  # unless they cross
MOST_CURVES = 10  # there are so many colours


def energy_map(
    ds: xr.Dataset, x: str | None = None, y: str | None = None, units: str = "natural"
) -> Figure:
    """The τ → 0 energy over one or two parameters: lines for a few values of `y`, else colour."""
    named = [name for name in (x, y) if name]
    others = sorted(set(swept(ds)) - {*named}, key=lambda dim: (-ds.sizes[dim], dim))
    dims = named + others
    axes_of_grid = Selection(ds).point_dims
    for name in {*named} - {*axes_of_grid}:
        raise InputError(f"{name!r} is no axis of the τ→0 energy. {suggestion(name, axes_of_grid)}")
    if not 1 <= len(dims) <= 2:
        raise InputError(
            f"This figure needs one or two swept parameters; the Dataset has {swept(ds)}. "
            "Fix the others with ds.sel(...)."
        )
    points = Analysis(ds).extrapolate(units=units)
    as_colour = len(dims) == 2 and ds.sizes[dims[1]] > _MOST_LINES
    return panel(points, dims, Scales.of(ds, units), as_colour)


def panel(points: xr.Dataset, dims: list[str], scales: Scales, as_colour: bool) -> Figure:
    """Along the first of `dims`, for each combination of the others."""
    points = points.assign(flagged=points["flags"].any("flag") & points.energy.notnull())
    points = points.squeeze([dim for dim in points.energy.dims if dim not in dims])
    figure, axes = canvas("Energy at τ→0" + " (× flagged)" * bool(points.flagged.any()))
    across = points[dims[0]]
    axes.locator_params(axis="x", integer=across.dtype.kind == "i")
    axes.set(xlabel=symbol(dims[0]), ylabel=symbol(dims[1]) if as_colour else scales.energy_label)
    if as_colour:
        points = points.transpose(dims[1], dims[0], ...)
        mesh = axes.pcolormesh(across, points[dims[1]], points.energy, shading="nearest")
        figure.colorbar(mesh, label=scales.energy_label)
        rows, columns = np.nonzero(points.flagged.values)
        axes.plot(across.values[columns], points[dims[1]].values[rows], "rx", markersize=4)
    else:
        _draw_lines(axes, points, dims)
    return figure


def _draw_lines(axes: Any, points: xr.Dataset, dims: list[str]) -> None:
    across = points[dims[0]]
    exact_label = "exact, undeformed"
    for k, index in enumerate(np.ndindex(*(points.sizes[dim] for dim in dims[1:]))):
        place = dict(zip(dims[1:], index, strict=True))
        if (line := points.isel(place)).energy.isnull().all():
            continue
        label = place_in(points, place) or "measured"
        style = {"color": f"C{k}", "capsize": 2, "markersize": 4}
        axes.errorbar(across, line.energy, line.error, fmt="o-", label=label, **style)
        phase_bars(axes, across, line.energy, own_phase_error(line), f"C{k}")
        if "released_energy" in line:
            released = across, line.released_energy, line.released_error
            axes.errorbar(*released, fmt="s:", mfc="white", **style)
        axes.plot(across, line.energy.where(line.flagged), "rx", markersize=9)
        if line.exact_energy.notnull().any():
            axes.plot(across, line.exact_energy, label=exact_label, **EXACT)
            exact_label = ""
    if "released_energy" in points:
        axes.plot([], "s:", color="0.25", mfc="white", markersize=4, label="released")
    legend(axes)


def crossings(points: xr.Dataset, x: str, dim: str) -> int:
    """How many pairs of curves along `x`, which differ in `dim`, change places beyond doubt."""
    energy, error = (points[name].transpose(dim, ..., x).values for name in ("energy", "error"))
    count = 0
    for k in range(len(energy)):
        lead = energy[:k] - energy[k]
        doubt = 3 * np.hypot(error[:k], error[k]) + 1e-9
        count += np.sum((lead > doubt).any(axis=-1) & (lead < -doubt).any(axis=-1))
    return int(count)
