"""Energies per particle, gaps and spin transitions on the sphere, against a parameter or 1/N."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from cdmc.parameters import suggestion
from workflow.analysis.accessor import Analysis
from workflow.analysis.answers.groups import SIZE
from workflow.analysis.answers.units import Units
from workflow.analysis.inputs.selection import Selection
from workflow.report.canvas import canvas, legend, phase_bars, place_in, symbol

_GAPS = {"charge_gap": "o-", "activation_gap": "s--"}


def energy_per_particle(ds: xr.Dataset, x: str | None = None, units: str = "natural") -> Figure:
    """The ground state's, against `x`. For "particles" the axis is 1/N, with the bulk curves."""
    found = Analysis(ds).extrapolate(units=units)
    if "energy_per_particle" not in found:
        raise InputError("This system has no energy per particle. Use energy_map.")
    found = found.sel({key: 0 for key in excitations(ds) if key in found.dims and 0 in found[key]})
    curves = Curves(ds, found, x, units)
    return curves.draw({"energy_per_particle": "o-"}, "Energy per particle", "$E/N$")


def gap(
    ds: xr.Dataset, x: str | None = None, units: str = "natural", *, bulk: bool = False
) -> Figure:
    """The charge gap (circles) and the activation gap (squares): at each size, or in the `bulk`."""
    found = Analysis(ds).bulk(units=units) if bulk else Analysis(ds).gap(units=units)
    if "charge_gap" not in found:
        Analysis(ds).gap()  # it says what is missing
    title = "Charge gap (●) and activation gap (■)" + ", in the bulk" * bulk
    return Curves(ds, found, x, units).draw(_GAPS, title, "gap")


def transitions(ds: xr.Dataset, x: str | None = None, units: str = "natural") -> Figure:
    """The Zeeman energy above which the higher polarisation is the lower state, in the bulk."""
    curves = Curves(ds, Analysis(ds).transitions(units=units), x, units)
    return curves.draw({"critical_zeeman": "o-"}, "Critical Zeeman energy", "$E_Z$")


def excitations(ds: xr.Dataset) -> list[str]:
    return next((point.facts.excitations for point in Selection(ds).points if point), [])


def _spelt(key: str) -> str:
    return "κ" if key == "coulomb" else key


class Curves:
    """A result against one of its axes, with a curve for each combination of the others."""

    def __init__(self, ds: xr.Dataset, found: xr.Dataset, x: str | None, units: str) -> None:
        self.found = found
        self.named = found.rename({dim: _spelt(str(dim)) for dim in {*found.dims} & {"coulomb"}})
        self.flagged = found["flags"].any("flag")
        dims = sorted(
            map(str, self.flagged.dims),
            key=lambda dim: (found.sizes[dim] == 1, dim == SIZE, -found.sizes[dim]),
        )
        self.x = x or next(iter(dims), "")
        if self.x not in dims:
            raise InputError(f"{self.x!r} is no axis of this result. {suggestion(self.x, dims)}")
        self.others = [dim for dim in dims if dim != self.x]
        self.limits = None
        with suppress(InputError):  # too few sizes
            self.limits = Analysis(ds).bulk(units=units) if self.x == SIZE else None
        self.across = 1 / found[SIZE].values if self.x == SIZE else found[self.x].values
        scale = Units.of(Selection(ds), units)
        self.unit = f"({scale.label})" if scale.is_absolute else r"($e^2/\epsilon\ell$)"

    def draw(self, styles: Mapping[str, str], title: str, label: str) -> Figure:
        found = self.found
        marked = (self.flagged & found[[*styles]].to_dataarray().notnull()).any()
        figure, axes = canvas(title + " (× flagged)" * bool(marked), width=5.6)
        for k, index in enumerate(np.ndindex(*(found.sizes[dim] for dim in self.others))):
            place = dict(zip(self.others, index, strict=True))
            text = place_in(
                self.named, {_spelt(dim): i for dim, i in place.items() if found.sizes[dim] > 1}
            )
            for name, style in styles.items():
                if found[name].isel(place).notnull().any():
                    self._draw_one(axes, place, name, style, f"C{k}", text)
                    text = ""
        axes.set(
            xlabel="1/$N$" if self.x == SIZE else symbol(_spelt(self.x)),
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
