"""What all figures share."""

import io
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from workflow.analysis.selection import Selection
from workflow.report.table import shown_as

ENERGY_LABEL, LENGTH_UNIT = r"$E$ ($\hbar\omega_H/2$)", "($a_H$)"
EXACT = {"color": "0.25", "linestyle": "--", "linewidth": 1}
_BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
_GREEK = {"alpha": "α", "beta": "β", "gamma": "γ", "tau": "τ", "omega0": "ω₀"}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook, with no need for pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def canvas(title: str, columns: int = 1, width: float = 4.8) -> tuple[Figure, Any]:
    figure = _Figure(figsize=(width, 3.5), layout="constrained")
    figure.suptitle(title, fontsize=11, parse_math=False)
    return figure, figure.subplots(1, columns)


def symbol(name: object) -> str:
    return _GREEK.get(str(name), str(name)).replace("$", r"\$")


def time_unit(ds: xr.Dataset) -> str:
    scaled = np.any(Selection(ds).setting("time_unit", "") == "omega")
    return r"($1/\Omega$)" if scaled else r"($2/\omega_H$)"


def swept(ds: xr.Dataset) -> list[str]:
    """The grid's dimensions that have several values, other than tau and replica."""
    selection = Selection(ds)
    return [dim for dim in selection.point_dims if selection.sizes[dim] > 1]


def one_point(ds: xr.Dataset) -> xr.Dataset:
    """The Dataset with only tau and replica left of its grid, and each run once."""
    selection = Selection(ds)
    if several := [dim for dim in selection.point_dims if selection.sizes[dim] > 1]:
        example = ", ".join(f"{dim}={shown_as(ds[dim].values[0])}" for dim in several)
        raise InputError(f"This figure shows one point. Select one first: ds.sel({example}).")
    ds = selection.ds.squeeze(selection.point_dims)
    ds = ds.expand_dims([dim for dim in ("tau", "replica") if dim not in ds.dims])
    return ds if "tau" in ds.coords else ds.assign_coords(tau=selection.tau[0])


def legend(axes: Any, beside: bool = False) -> None:
    if 0 < len(axes.get_legend_handles_labels()[0]) <= 12:
        axes.legend(fontsize=8, framealpha=0.85, edgecolor="none", **(_BESIDE if beside else {}))
