"""What all figures share."""

import io
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from workflow.analysis.inputs import regular
from workflow.store.schema import COORDINATES

ENERGY_LABEL, LENGTH_UNIT, TIME_UNIT = r"$E$ ($\hbar\omega_H/2$)", "($a_H$)", r"($2/\omega_H$)"
EXACT = {"color": "0.25", "linestyle": "--", "linewidth": 1}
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


def swept(ds: xr.Dataset) -> list[str]:
    """The grid's dimensions that have several values, other than tau and replica."""
    regular(ds)  # for its message, if this is no sweep's Dataset
    return [str(d) for d in ds.status.dims if d not in ("tau", *COORDINATES) and ds.sizes[d] > 1]


def one_point(ds: xr.Dataset) -> xr.Dataset:
    """The Dataset with only tau and replica left of its grid."""
    if several := swept(ds):
        example = ", ".join(f"{dim}={ds[dim].values[0]:g}" for dim in several)
        raise InputError(f"This figure shows one point. Select one first: ds.sel({example}).")
    ds = ds.squeeze([dim for dim in ds.status.dims if dim not in ("tau", "replica")])
    return ds.expand_dims([dim for dim in ("tau", "replica") if dim not in ds.dims])


def legend(axes: Any) -> None:
    if 0 < len(axes.get_legend_handles_labels()[0]) <= 12:
        axes.legend(fontsize=8, framealpha=0.85, edgecolor="none")
