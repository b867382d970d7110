"""The pure densities, as curves with their 1σ bands."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from workflow.analysis.accessor import Analysis
from workflow.analysis.selection import Selection
from workflow.report.canvas import LENGTH_UNIT, canvas, legend, swept, symbol
from workflow.report.table import shown_as


def number_density(ds: xr.Dataset) -> Figure:
    """n(r) at τ → 0. If one parameter is swept, there is a curve for each of its values."""
    return _overlay(ds, "number_density", "Number density", "$r$", "$n(r)$ ($1/a_H^2$)")


def pair_correlation(ds: xr.Dataset) -> Figure:
    """g(r) at τ → 0. If one parameter is swept, there is a curve for each of its values."""
    return _overlay(ds, "pair_correlation", "Pair correlation", "$r_{ij}$", "$g(r)$")


def _overlay(ds: xr.Dataset, name: str, title: str, across: str, label: str) -> Figure:
    if len(dims := swept(ds)) > 1:
        example = ", ".join(f"{dim}={shown_as(ds[dim].values[0])}" for dim in dims[1:])
        raise InputError(f"This figure overlays one parameter. Fix the others: ds.sel({example}).")
    if name not in (curves := Analysis(ds).density()):
        needs = "pure_time" + " and several particles" * ("pair" in name)
        raise InputError(f"This sweep has no {name}, which needs {needs}.")
    flagged = Analysis(ds).extrapolate()["flags"].any("flag").values.ravel()
    r = curves[curves[name].dims[-1]].values
    values, errors = (curves[key].values.reshape(-1, len(r)) for key in (name, f"{name}_error"))
    figure, axes = canvas(f"{title}, from |Ψ|²")
    for k, (value, error) in enumerate(zip(values, errors, strict=True)):
        text = f"{symbol(dims[0])} = {shown_as(ds[dims[0]].values[k])}" if dims else "τ→0"
        (line,) = axes.plot(r, value, label=text + " (flagged)" * bool(flagged[k]))
        axes.fill_between(
            r, value - error, value + error, color=line.get_color(), alpha=0.3, linewidth=0
        )
    known = np.nan_to_num(values)
    if Selection(ds).fact("curvature").any():
        across = "arc from the pole" if name == "number_density" else "arc between the two"
    axes.set(xlabel=f"{across} {LENGTH_UNIT}", ylabel=label, ylim=(0, 1.1 * known.max() or 1))
    axes.set_xlim(0, r[(known > 1e-3 * known.max()).any(axis=0)].max(initial=r[1]) + r[0])
    legend(axes)
    return figure
