"""A dot's competing states."""

from collections import defaultdict

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from workflow.analysis import ground
from workflow.analysis.results import analyse
from workflow.analysis.units import Units
from workflow.report.canvas import Scales, canvas, symbol


def ground_state(ds: xr.Dataset, units: str = "natural") -> Figure:
    """Against one parameter: the lowest energy with its (L, S), and the others above it."""
    points, scales = analyse(ds), Scales.of(ds, units)
    states, winners = (
        ground.contest(points, Units.of(points.selection, units)),
        ground.ground_state(points, units),
    )
    dims = [str(dim) for dim, size in states.template.sizes.items() if size > 1]
    if len(dims) != 1:
        raise InputError(
            f"This figure needs one swept parameter beside L and S, not {dims}. Use ds.sel(...)."
        )
    across, lowest = winners[dims[0]].values, winners.energy.values.ravel()
    flagged = winners["flags"].any("flag").values.ravel()
    figure, (top, bottom) = canvas(
        "Ground state (L, S)" + " (× flagged)" * bool(flagged.any()), rows=2, width=7.0
    )

    curves = defaultdict(list)
    for dot, x in enumerate(across):
        for place, (state, k) in enumerate(states.best_of_each_state(dot).items()):
            curves[state].append((x, states.energy[dot, k] - lowest[dot], states.error[dot, k]))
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
    for state, rows in sorted(curves.items()):
        x, above, error = np.transpose(rows)
        color = bottom.errorbar(x, above, error, fmt="o-", markersize=3, linewidth=1)[0].get_color()
        end = above.argmax()
        bottom.annotate(
            _label(state),
            (x[end], above[end]),
            (3, 2),
            textcoords="offset points",
            color=color,
            fontsize=7,
        )
    unit = ds[dims[0]].attrs.get("units", "1") if dims[0] in ds.coords else "1"
    top.margins(x=0.07, y=0.15)
    top.set(ylabel=scales.energy_label)
    bottom.set(
        xlabel=symbol(dims[0]) + f" ({unit})" * (unit != "1"),
        ylabel=f"above it {scales.energy_unit}",
    )
    return figure


def _label(state: tuple[float, ...]) -> str:
    momentum, spin = state
    return f"({momentum:g}, {f'{round(2 * spin)}/2' if spin % 1 else round(spin)})"
