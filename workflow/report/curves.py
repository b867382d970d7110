"""A combined result against one of its axes, with its errors and its flags."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from cdmc.parameters import suggestion
from workflow.analysis.answers.groups import SIZE
from workflow.report.canvas import canvas, legend, phase_bars, place_in, symbol


class Curves:
    """There is a curve for each combination of the other axes."""

    def __init__(
        self,
        found: xr.Dataset,
        x: str | None,
        unit: str,
        names: Mapping[str, str] = {},
        reciprocal: str = "",
    ) -> None:
        self.found = found
        self.unit = unit
        self.names = {key: name for key, name in names.items() if key in found.dims}
        self.limits: xr.Dataset | None = None  # at 1/N → 0
        self.flagged = found["flags"].any("flag")
        dims = sorted(
            map(str, self.flagged.dims),
            key=lambda dim: (found.sizes[dim] == 1, dim == SIZE, -found.sizes[dim]),
        )
        self.x = x or next(iter(dims), "")
        if self.x not in dims:
            raise InputError(f"{self.x!r} is no axis of this result. {suggestion(self.x, dims)}")
        self.others = [dim for dim in dims if dim != self.x]
        self.across = found[self.x].values ** (-1.0 if self.x == reciprocal else 1)
        self.label = "1/$N$" if self.x == reciprocal else symbol(self.names.get(self.x, self.x))

    def draw(self, styles: Mapping[str, str], title: str, label: str) -> Figure:
        found = self.found
        marked = (self.flagged & found[[*styles]].to_dataarray().notnull()).any()
        figure, axes = canvas(title + " (× flagged)" * bool(marked), width=5.6)
        for k, index in enumerate(np.ndindex(*(found.sizes[dim] for dim in self.others))):
            place = dict(zip(self.others, index, strict=True))
            text = place_in(
                found.rename(self.names),
                {self.names.get(dim, dim): i for dim, i in place.items() if found.sizes[dim] > 1},
            )
            for name, style in styles.items():
                if found[name].isel(place).notnull().any():
                    self._draw_one(axes, place, name, style, f"C{k}", text)
                    text = ""
        axes.set(
            xlabel=self.label,
            ylabel=f"{label} {self.unit}",
        )
        legend(axes)
        return figure

    def _draw_one(
        self, axes: Any, place: dict[str, int], name: str, style: str, color: str, text: str
    ) -> None:
        parts = ("", "_error", "_phase_error")
        value, error, bias = (self.found[name + part].isel(place).values for part in parts)
        known = np.isfinite(value)
        x = self.across[known]
        look = {"color": color, "capsize": 2, "markersize": 4}
        shape = style if self.limits is None else style[0]
        axes.errorbar(x, value[known], error[known], fmt=shape, label=text, **look)
        phase_bars(axes, self.across, value, bias, color, one_sided=name.startswith("energy"))
        axes.plot(
            self.across, np.where(self.flagged.isel(place), value, np.nan), "rx", markersize=9
        )
        if self.limits is not None:
            limit = self.limits.isel(place)
            way = np.linspace(0, x.max(), 30)
            powers = [float(limit[name + part]) for part in ("_curvature", "_slope", "")]
            axes.plot(way, np.polyval(powers, way), style[1:], color=color, linewidth=1)
            axes.errorbar(0, limit[name], limit[f"{name}_error"], fmt=style[0], mfc="white", **look)
