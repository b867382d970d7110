"""What all figures share."""

import io
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from cdmc.errors import InputError
from workflow.analysis.answers.units import Units
from workflow.analysis.inputs.selection import Selection
from workflow.report import labels

LENGTH_UNIT = "($a_H$)"
_ENERGY_UNITS = {"natural": r"$\hbar\omega_H/2$", "hartree": "Ha*", "meV": "meV", "kelvin": "K"}
EXACT = {"color": "0.25", "linestyle": "--", "linewidth": 1}
_PHASE_ERROR = "phase error"
_MOST_IN_A_LEGEND = 24
_HEIGHT = 3.5  # inches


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
        unit = f"({_ENERGY_UNITS[chosen.name]}{chosen.at})"
        if not chosen.is_absolute or any(p.facts.in_mev for p in selection.points if p):
            return cls(float(np.nanmax(chosen.factor)), unit, 1.0, LENGTH_UNIT)
        materials = {point.material for point in selection.points if point and point.material}
        if len(materials) != 1:
            raise InputError(
                "A figure in meV or kelvin needs the runs of one material. Select them first."
            )
        material = materials.pop()
        return cls(float(np.nanmax(chosen.factor)), unit, material.bohr, "(nm)")

    @property
    def energy_label(self) -> str:
        return f"$E$ {self.energy_unit}"


def canvas(title: str, columns: int = 1, width: float = 4.8, rows: int = 1) -> tuple[Figure, Any]:
    figure = _Figure(figsize=(width, _HEIGHT + 2.2 * (rows - 1)), layout="constrained")
    figure.suptitle(title, fontsize=11, parse_math=False)
    panels = figure.subplots(rows, columns, sharex="col")
    for axes in figure.axes:
        axes.ticklabel_format(useOffset=False)  # an energy should be read off, not added up
    return figure, panels


def symbol(name: object) -> str:
    return labels.symbol(name).replace("$", r"\$")


def place_in(ds: xr.Dataset, index: Mapping[str, int]) -> str:
    return labels.place_in(ds, index).replace("$", r"\$")


def first_of(ds: xr.Dataset, dims: list[str]) -> str:
    """A selection to suggest."""
    return f"ds.sel({', '.join(f'{dim}={labels.in_full(ds[dim].values[0])}' for dim in dims)})"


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
        raise InputError(f"This figure shows one point. Select one first: {first_of(ds, several)}.")
    ds = selection.ds.squeeze(selection.point_dims)
    ds = ds.expand_dims([dim for dim in ("tau", "replica") if dim not in ds.dims])
    return ds if "tau" in ds.coords else ds.assign_coords(tau=selection.tau[0])


def phase_bars(axes: Any, x: Any, y: Any, bias: Any, color: str, one_sided: bool = True) -> None:
    """A broad, pale bar over the range in which the exact value is likely to lie."""
    x, y, bias = (np.atleast_1d(np.asarray(part, float)) for part in (x, y, bias))
    if not (shown := bias > 0).any():
        return
    style = {"linewidth": 6, "alpha": 0.25}
    top = y if one_sided else y + bias
    axes.vlines(x[shown], (y - bias)[shown], top[shown], color=color, **style)
    if _PHASE_ERROR not in axes.get_legend_handles_labels()[1]:
        axes.plot([], color="0.2", label=_PHASE_ERROR, **style)


def legend(axes: Any) -> None:
    """Under the axes, where it hides nothing. The figure grows to hold it."""
    texts = axes.get_legend_handles_labels()[1]
    figure = axes.figure
    if not 0 < len(texts) <= _MOST_IN_A_LEGEND:
        return
    inches = figure.get_figwidth() / axes.get_gridspec().ncols - 0.8
    columns = max(
        1,
        int(
            inches
            / (0.5 + 0.06 * max(len(re.sub(r"\\[a-zA-Z]|[$_{}^]", "", text)) for text in texts))
        ),
    )
    under = axes.transAxes + ScaledTranslation(0, -0.48, figure.dpi_scale_trans)
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=under, ncols=columns,
        fontsize=8, frameon=False, columnspacing=1,
    )  # fmt: skip
    rows = math.ceil(len(texts) / columns)
    figure.set_figheight(max(figure.get_figheight(), _HEIGHT + 0.1 + 0.18 * rows))


def own_phase_error(points: xr.Dataset) -> xr.DataArray:
    """It has another name if a custom argument has taken this one."""
    return points["energy_" * ("energy_phase_error" in points) + "phase_error"]
