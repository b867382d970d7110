"""Energies per particle and gaps on the sphere, against a parameter or against 1/N."""

from contextlib import suppress

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from cdmc.parameters import suggestion
from workflow.analysis.accessor import Analysis
from workflow.analysis.answers.groups import SIZE
from workflow.analysis.inputs.selection import Selection
from workflow.report.canvas import Scales, canvas, legend, phase_bars, place_in, symbol

_UNIT = r"($e^2/\epsilon\ell$)"


def energy_per_particle(ds: xr.Dataset, x: str | None = None, units: str = "natural") -> Figure:
    """The ground state's, against `x`. For "particles" the axis is 1/N, with the bulk lines."""
    found = Analysis(ds).extrapolate(units=units)  # e²/εℓ in any units
    if "energy_per_particle" not in found:
        raise InputError("This system has no energy per particle. Use energy_map.")
    found = found.sel({key: 0 for key in excitations(ds) if key in found.dims and 0 in found[key]})
    return _draw(
        ds, found, {"energy_per_particle": "o-"}, x, "Energy per particle", f"$E/N$ {_UNIT}"
    )


def gap(ds: xr.Dataset, x: str | None = None, units: str = "natural") -> Figure:
    """The charge gap (circles) and the activation gap (squares), drawn in the same way."""
    Scales.of(ds, units)  # for its message; a gap is in e²/εℓ in any units
    styles = {"charge_gap": "o-", "activation_gap": "s--"}
    return _draw(
        ds, Analysis(ds).gap(), styles, x, "Charge gap (●) and activation gap (■)", f"gap {_UNIT}"
    )


def excitations(ds: xr.Dataset) -> list[str]:
    return next((point.facts.excitations for point in Selection(ds).points if point), [])


def _draw(
    ds: xr.Dataset, found: xr.Dataset, styles: dict[str, str], x: str | None, title: str, label: str
) -> Figure:
    flagged = found["flags"].any("flag")
    dims = sorted(
        map(str, flagged.dims),
        key=lambda dim: (flagged.sizes[dim] == 1, dim == SIZE, -flagged.sizes[dim]),
    )
    if (x := x or next(iter(dims), "")) not in dims:
        raise InputError(f"{x!r} is no axis of this result. {suggestion(x, dims)}")
    others = [dim for dim in dims if dim != x]
    lines = None
    with suppress(InputError):  # too few sizes
        lines = Analysis(ds).bulk() if x == SIZE else None
    across = 1 / found[x].values if x == SIZE else found[x].values

    figure, axes = canvas(
        title + " (× flagged)" * bool((flagged & found[[*styles]].to_dataarray().notnull()).any()),
        width=5.6,
    )
    for k, index in enumerate(np.ndindex(*(flagged.sizes[dim] for dim in others))):
        place = dict(zip(others, index, strict=True))
        curve = found.isel(place)
        color = f"C{k}"
        text = place_in(found, {dim: i for dim, i in place.items() if found.sizes[dim] > 1})
        for name, style in styles.items():
            value = curve[name].values
            error = curve[f"{name}_error"].values
            if not (known := np.isfinite(value)).any():
                continue
            shape = style if lines is None else style[0]
            axes.errorbar(
                across[known],
                value[known],
                error[known],
                fmt=shape,
                color=color,
                capsize=2,
                markersize=4,
                label=text,
            )
            bias = curve[f"{name}_phase_error"]
            phase_bars(axes, across, value, bias, color, one_sided="gap" not in name)
            axes.plot(across, np.where(flagged.isel(place), value, np.nan), "rx", markersize=9)
            if lines is not None:
                line = lines.isel(place)
                ends = np.linspace(0, across[known].max(), 30)
                powers = [float(line[name + part]) for part in ("_curvature", "_slope", "")]
                axes.plot(
                    ends,
                    np.polyval(powers, ends),
                    style[1:],
                    color=color,
                    linewidth=1,
                )
                axes.errorbar(
                    0,
                    line[name],
                    line[f"{name}_error"],
                    fmt=style[0],
                    color=color,
                    mfc="white",
                    capsize=2,
                )
            text = ""
    axes.set(xlabel="1/$N$" if x == SIZE else ds[x].attrs.get("long_name", symbol(x)), ylabel=label)
    legend(axes)
    return figure
