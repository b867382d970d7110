"""What all figures share."""

import io
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from workflow.analysis.selection import Selection
from workflow.analysis.units import Units
from workflow.report.table import shown_as

LENGTH_UNIT = "($a_H$)"
_ENERGY_UNITS = {"natural": r"($\hbar\omega_H/2$)", "hartree": "(Ha*)", "meV": "(meV)"}
EXACT = {"color": "0.25", "linestyle": "--", "linewidth": 1}
_BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
_GREEK = {"alpha": "α", "beta": "β", "gamma": "γ", "tau": "τ", "omega0": "ω₀"}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook, with no need for pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


class Scales(NamedTuple):
    """The factors on a figure's energies and lengths. With meV, lengths are in nm."""

    energy: float
    energy_unit: str
    length: float
    length_unit: str

    @classmethod
    def of(cls, ds: xr.Dataset, units: str) -> "Scales":
        chosen = Units.of(selection := Selection(ds), units)
        if chosen.name != "meV":
            return cls(float(chosen.factor[0]), _ENERGY_UNITS[chosen.name], 1.0, LENGTH_UNIT)
        materials = {point.material for point in selection.points if point and point.material}
        if len(materials) != 1:
            raise InputError("A figure in meV needs the runs of one material. Select them first.")
        material = materials.pop()
        return cls(material.hartree / 2, _ENERGY_UNITS[chosen.name], material.bohr, "(nm)")

    @property
    def energy_label(self) -> str:
        return f"$E$ {self.energy_unit}"


def canvas(title: str, columns: int = 1, width: float = 4.8, rows: int = 1) -> tuple[Figure, Any]:
    figure = _Figure(figsize=(width, 1.3 + 2.2 * rows), layout="constrained")
    figure.suptitle(title, fontsize=11, parse_math=False)
    return figure, figure.subplots(rows, columns, sharex="col")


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
