"""Figures over the grid of parameters, and over the plane."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import cm, colormaps, colors
from matplotlib.figure import Figure

from cdmc.errors import InputError
from cdmc.parameters import suggestion
from workflow.analysis.accessor import Analysis
from workflow.analysis.density import histogram
from workflow.analysis.selection import Selection
from workflow.report.canvas import (
    EXACT,
    Scales,
    canvas,
    legend,
    one_point,
    swept,
    symbol,
)
from workflow.report.table import shown_as

_MOST_LINES = 6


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
    points, scales = Analysis(ds).extrapolate(units=units), Scales.of(ds, units)
    points["flagged"] = points["flags"].any("flag")
    points = points.squeeze([d for d in points.energy.dims if d not in dims])
    figure, axes = canvas("Energy at τ→0" + " (× flagged)" * bool(points.flagged.any()))
    across = points[dims[0]]
    axes.locator_params(axis="x", integer=across.dtype.kind == "i")
    if len(dims) == 2 and points.sizes[dims[1]] > _MOST_LINES:
        points = points.transpose(dims[1], dims[0], ...)
        mesh = axes.pcolormesh(across, points[dims[1]], points.energy, shading="nearest")
        figure.colorbar(mesh, label=scales.energy_label)
        rows, columns = np.nonzero(points.flagged.values)
        axes.plot(across.values[columns], points[dims[1]].values[rows], "rx", markersize=4)
        axes.set(xlabel=symbol(dims[0]), ylabel=symbol(dims[1]))
        return figure

    for k in range(points.sizes[dims[1]] if len(dims) == 2 else 1):
        line = points.isel({dims[1]: k}) if len(dims) == 2 else points
        label = (
            f"{symbol(dims[1])} = {shown_as(line[dims[1]].item())}"
            if len(dims) == 2
            else "measured"
        )
        style = {"color": f"C{k}", "capsize": 2, "markersize": 4}
        axes.errorbar(across, line.energy, line.error, fmt="o-", label=label, **style)
        if "released_energy" in line:
            released = across, line.released_energy, line.released_error
            axes.errorbar(*released, fmt="s:", mfc="white", label=f"{label}, released", **style)
        axes.plot(across, line.energy.where(line.flagged), "rx", markersize=9)
        if line.exact_energy.notnull().any():
            axes.plot(across, line.exact_energy, label="exact, undeformed" * (k == 0), **EXACT)
    axes.set(xlabel=symbol(dims[0]), ylabel=scales.energy_label)
    legend(axes)
    return figure


def _density_name(ds: xr.Dataset) -> str:
    return r"$|\Psi_T|^2$" if Selection(ds).walked_by("vmc").all() else r"mixed, $|\Psi_T||\Psi|$"


def _visible(radial: xr.DataArray) -> float:
    """Where the density has died away; a store pads every run to its widest."""
    radii = radial[radial.dims[0]].values
    return 1.1 * float(radii[radial.values > 1e-3 * radial.values.max()].max(initial=radii[1]))


def radial_density(ds: xr.Dataset, units: str = "natural") -> Figure:
    """The radial histogram, and |Ψ|² and |Ψ| recovered from it beside the exact curves."""
    curves, scales = Analysis(one_point(ds)).density(), Scales.of(ds, units)
    for name in map(str, curves.data_vars):
        curves[name] = curves[name] * (scales.length if "ring" in name else 1 / scales.length)
    curves["r"] = curves.r * scales.length
    recovered = bool(curves.modulus.notnull().any())
    ring = f"radius {float(curves.ring_radius):.3f}, width {float(curves.ring_width):.3f}"
    figure, axes = canvas(f"Radial density: {ring}", 1 + recovered, 8.0 if recovered else 4.8)
    panels = np.atleast_1d(axes)
    panels[0].stairs(curves.mixed, np.arange(curves.r.size + 1) * 2 * float(curves.r[0]),
                     fill=True, alpha=0.3, label=_density_name(ds))  # fmt: skip
    for panel, name, label in zip(
        panels, ("probability", "modulus"), (r"$2\pi r|\Psi|^2$", r"$|\Psi|$"), strict=False
    ):
        if recovered:
            panel.plot(
                curves.r, curves[name], "o", color="C1", markersize=3, label=f"{label}, recovered"
            )
        if curves[f"exact_{name}"].notnull().any():
            panel.plot(curves.r, curves[f"exact_{name}"], label="exact, undeformed", **EXACT)
        panel.set(xlabel=f"$r$ {scales.length_unit}", xlim=(0, _visible(curves.mixed)))
        panel.set_ylabel("probability density" if name == "probability" else label)
        panel.set_ylim(0, 1.3 * panel.get_ylim()[1])
        legend(panel)
    return figure


def pair_density(ds: xr.Dataset, units: str = "natural") -> Figure:
    """The distribution of distances between particles."""
    scales = Scales.of(ds, units)
    pairs = histogram(Selection(one_point(ds)), "pair_density") / scales.length
    pairs["r_pair"] = pairs.r_pair * scales.length
    figure, axes = canvas("Pair distances")
    axes.plot(pairs.r_pair, pairs, label=_density_name(ds))
    axes.set(xlabel=f"$r_{{ij}}$ {scales.length_unit}", xlim=(0, _visible(pairs)), ylim=(0, None))
    axes.set_ylabel("probability density")
    legend(axes)
    return figure


def _plane(axes: Any, ds: xr.Dataset, scales: Scales, image: Any, **style: Any) -> Any:
    half = scales.length * float(ds.x[-1] + (ds.x[1] - ds.x[0]) / 2)
    shown = axes.imshow(image, origin="lower", extent=(-half, half) * 2, **style)
    view = min(half, scales.length * _visible(histogram(Selection(ds), "radial_density")))
    axes.set(xlabel=f"$x$ {scales.length_unit}", ylabel=f"$y$ {scales.length_unit}")
    axes.set(xlim=(-view, view), ylim=(-view, view))
    return shown


def density(ds: xr.Dataset, units: str = "natural") -> Figure:
    """The histogram in the plane."""
    ds = one_point(ds)
    figure, axes = canvas("Density")
    scales = Scales.of(ds, units)
    image = _plane(
        axes,
        ds,
        scales,
        histogram(Selection(ds), "density") / scales.length**2,
        cmap="magma",
        vmin=0,
    )
    figure.colorbar(image, label=_density_name(ds))
    return figure


def wave_function(ds: xr.Dataset, units: str = "natural") -> Figure:
    """Ψ at the end of the release: phase as colour and modulus as brightness; then ln |Ψ|."""
    ds = one_point(ds)
    wave = np.nan_to_num(Analysis(ds).wave_function().values)
    scales = Scales.of(ds, units)
    size = np.abs(wave) / (np.abs(wave).max() or 1)
    phase = cm.ScalarMappable(colors.Normalize(-np.pi, np.pi), colormaps["hsv"])
    figure, (coloured, modulus) = canvas("Ψ after the release", columns=2, width=8.0)
    _plane(coloured, ds, scales, phase.to_rgba(np.angle(wave))[..., :3] * size[..., None] ** 0.4)
    bar = figure.colorbar(phase, ax=coloured, label="phase")
    bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])
    image = _plane(
        modulus, ds, scales, np.maximum(size, 1e-9), norm=colors.LogNorm(0.01, 1), cmap="bone"
    )
    figure.colorbar(image, ax=modulus, label="|Ψ| / max (vortices are dark)")
    return figure
