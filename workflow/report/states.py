"""A dot's competing states."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from workflow.analysis.answers import ground
from workflow.analysis.answers.at_zero import analyse
from workflow.analysis.answers.groups import SIZE
from workflow.analysis.answers.rivals import State
from workflow.analysis.answers.units import Units
from workflow.report.canvas import Scales, canvas, legend, phase_bars, symbol
from workflow.report.curves import Curves


def ground_state(ds: xr.Dataset, units: str = "natural") -> Figure:
    """Against one parameter: the lowest energy with its (L, S), and the others above it."""
    points = analyse(ds)
    scales = Scales.of(ds, units)
    states = ground.Contest(points, Units.of(points.selection, units))
    winners = ground.ground_state(points, units)
    dims = [str(dim) for dim, size in states.groups.template.sizes.items() if size > 1]
    if len(dims) != 1:
        raise InputError(
            f"This figure needs one swept parameter beside L and S, not {dims}. Use ds.sel(...)."
        )
    across = winners[dims[0]].values
    lowest = winners.energy.values.ravel()
    flagged = winners["flags"].any("flag").values.ravel()
    figure, (top, bottom) = canvas(
        "Ground state (L, S)" + " (× flagged)" * bool(flagged.any()), rows=2, width=7.0
    )
    bottom.set_title("The states that ran, each with its L", fontsize=10)

    curves = defaultdict(list)
    for dot, x in enumerate(across):
        for place, entry in enumerate(states.ranking(dot)):
            state = entry.state
            curves[state].append((x, entry.energy.value - lowest[dot], entry.energy.error))
            if place == 0:
                top.annotate(
                    _label(state),
                    (x, lowest[dot]),
                    (0, 7),
                    textcoords="offset points",
                    ha="center",
                    fontsize=8,
                )
    top.errorbar(across, lowest, winners.error.values.ravel(), fmt="o-", color="0.2", markersize=4)
    top.plot(across, np.where(flagged, lowest, np.nan), "rx", markersize=9)
    phase_bars(top, across, lowest, winners.phase_error.values.ravel(), "0.2")
    _draw_rivals(bottom, curves)
    unit = ds[dims[0]].attrs.get("units", "1") if dims[0] in ds.coords else "1"
    top.margins(x=0.07, y=0.15)
    top.set(ylabel=scales.energy_label)
    bottom.set(
        xlabel=symbol(dims[0]) + f" ({unit})" * (unit not in ("1", "T")),
        ylabel=f"above it {scales.energy_unit}",
    )
    return figure


def exchange(ds: xr.Dataset, x: str | None = None, units: str = "natural") -> Figure:
    """The exchange energy against the field, or any other swept key."""
    found = ground.ground_state(analyse(ds), units)
    if found.exchange.isnull().all():
        raise InputError("An exchange energy needs the two lowest spins, as with --spin 0,1.")
    # Which of the two is lower, with the Zeeman term, has no bearing on it.
    curves = Curves(found.drop_sel(flag="close_call"), x, Scales.of(ds, units).energy_unit)
    figure = curves.draw({"exchange": "o-"}, "Exchange energy", "$J$")
    figure.axes[0].axhline(0, color="0.6", linewidth=0.6, zorder=0)
    return figure


def addition_spectrum(ds: xr.Dataset, x: str | None = None, units: str = "natural") -> Figure:
    """μ(N) = E(N) − E(N − 1) for each N, with a mark wherever either ground state changes."""
    found = ground.ground_state(analyse(ds), units)
    dims = [str(dim) for dim, size in found.energy.sizes.items() if size > 1 and dim != SIZE]
    if "chemical_potential" not in found or dims != [x or next(iter(dims), "")]:
        raise InputError(
            f"This figure needs neighbouring values of {SIZE}, and one other swept key, such as "
            f"--{SIZE} 1:6:6 --tesla 0:8:9. Fix any further keys with ds.sel(...)."
        )
    found = found.squeeze().transpose(SIZE, dims[0], ...)
    across = found[dims[0]].values
    keys = next(point.facts.states for point in analyse(ds).selection.points if point)
    changes = found[keys].to_dataarray().fillna(0).diff(dims[0]).any("variable")
    figure, axes = canvas("Addition spectrum" + " (× flagged)" * bool(found["flags"].any()))
    for size in found[SIZE].values[found.chemical_potential.notnull().any(dims[0])]:
        own = found.sel({SIZE: size})
        mu = own.chemical_potential.values
        axes.errorbar(across, mu, own.chemical_potential_error, fmt=".-", color="0.15", linewidth=1)
        phase_bars(axes, across, mu, own.chemical_potential_phase_error, "0.15", one_sided=False)
        axes.plot(across, np.where(own["flags"].any("flag"), mu, np.nan), "rx", markersize=5)
        axes.annotate(f"{size}", (across[-1], mu[-1]), (4, -3), textcoords="offset points")
        kinks = changes.sel({SIZE: changes[SIZE].isin([size - 1, size])}).any(SIZE).values
        middles = ((values[1:] + values[:-1])[kinks] / 2 for values in (across, mu))
        axes.plot(*middles, "^", color="C0", markersize=5)
    axes.plot([], "^", color="C0", markersize=5, label="a ground state changes")
    axes.margins(x=0.08)
    axes.set(xlabel=symbol(dims[0]), ylabel=f"$\\mu(N)$ {Scales.of(ds, units).energy_unit}")
    legend(axes)
    return figure


def _draw_rivals(axes: Any, curves: Mapping[Any, list[Any]]) -> None:
    """Each spin has a colour. The numbers are L."""
    spins = sorted({spin for _, spin in curves})
    labelled: dict[float, list[float]] = defaultdict(list)
    least_gap = 0.06 * max((row[1] for rows in curves.values() for row in rows), default=0)
    for k, spin in enumerate(spins):
        axes.plot([], "o", color=f"C{k}", markersize=3, label=f"S = {_half(spin)}")
    for (momentum, spin), rows in sorted(
        curves.items(), key=lambda item: min(row[1] for row in item[1])
    ):
        (x, above, error) = np.transpose(rows)
        k = spins.index(spin)
        axes.errorbar(x, above, error, fmt="o", color=f"C{k}", markersize=3)
        for place, height in zip(x, above, strict=True):
            if momentum is not None and all(
                abs(height - other) > least_gap for other in labelled[place]
            ):
                labelled[place].append(height)
                style = {"color": f"C{k}", "fontsize": 7, "ha": "center"}
                axes.annotate(
                    f"{momentum:g}", (place, height), (0, 3), textcoords="offset points", **style
                )
    axes.margins(y=0.08)
    legend(axes)


def _half(spin: float) -> str:
    return f"{round(2 * spin)}/2" if spin % 1 else f"{spin:g}"


def _label(state: State) -> str:
    return _half(state[1]) if state[0] is None else f"({state[0]:g}, {_half(state[1])})"
