"""The pure densities, as curves with their 1σ bands."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from workflow.analysis.accessor import Analysis
from workflow.analysis.inputs.selection import Selection
from workflow.report.canvas import Scales, canvas, first_of, legend, place_in, swept

_SPIN_STYLES = {"up": "-", "down": "--", "like": "--", "unlike": ":"}


def number_density(ds: xr.Dataset, units: str = "natural") -> Figure:
    """n(r) at τ → 0. If one parameter is swept, there is a curve for each of its values."""
    return _overlay(ds, units, ["number_density"], "Number density", "$n(r)$")


def spin_density(ds: xr.Dataset, units: str = "natural") -> Figure:
    """The densities of spin up and of spin down, as `number_density` draws their sum."""
    return _overlay(
        ds, units, ["number_density_up", "number_density_down"], "Spin densities", "$n(r)$"
    )


def pair_correlation(ds: xr.Dataset, units: str = "natural") -> Figure:
    """g(r) at τ → 0, overlaid in the same way. With spin, also for like and for unlike spins."""
    with_spin = any(point and point.facts.ups is not None for point in Selection(ds).points)
    names = ["pair_correlation", *["pair_correlation_like", "pair_correlation_unlike"] * with_spin]
    return _overlay(ds, units, names, "Pair correlation", "$g(r)$")


def _overlay(ds: xr.Dataset, units: str, names: list[str], title: str, label: str) -> Figure:
    if len(dims := swept(ds)) > 1:
        raise InputError(
            f"This figure overlays one parameter. Fix the others: {first_of(ds, dims[1:])}."
        )
    pairs = "pair" in names[0]
    scales = Scales.of(ds, units)
    if names[0] not in (curves := Analysis(ds).density()):
        needs = " and several particles" * pairs + " and system = 'slater'" * ("_up" in names[0])
        raise InputError(f"This sweep has no {names[0]}, which needs pure_time{needs}.")
    flagged = Analysis(ds).extrapolate()["flags"].any("flag").values.ravel()
    r = scales.length * curves[curves[names[0]].dims[-1]].values
    factor = 1 if pairs else scales.length**-2
    figure, axes = canvas(f"{title}, from |Ψ|²")
    shown = []
    for k, name in itertools.product(range(len(flagged)), names):
        value, error = (
            factor * curves[key].values.reshape(-1, len(r))[k] for key in (name, f"{name}_error")
        )
        if np.isnan(value).all():
            continue
        kind = name.rpartition("_")[2]
        words = [place_in(ds, {dim: k}) for dim in dims] + [kind] * (kind in _SPIN_STYLES)
        text = (", ".join(words) or "τ→0") + " (flagged)" * bool(flagged[k])
        axes.plot(r, value, _SPIN_STYLES.get(kind, "-"), color=f"C{k}", label=text)
        axes.fill_between(r, value - error, value + error, color=f"C{k}", alpha=0.3, linewidth=0)
        shown.append(np.nan_to_num(value))
    if not shown:
        note = "No run here is long enough for this.\nRaise blocks, or select a point that was run."
        axes.text(0.5, 0.5, note, ha="center", va="center", transform=axes.transAxes)
    known = np.max([0 * r, *shown], axis=0)
    across = "$r_{ij}$" if pairs else "$r$"
    if Selection(ds).fact("curvature").any():
        across = "arc between the two" if pairs else "arc from the pole"
    per_area = "" if pairs else f" (1/{scales.length_unit[1:-1]}²)"
    axes.set(
        xlabel=f"{across} {scales.length_unit}",
        ylabel=label + per_area,
        ylim=(0, 1.1 * known.max() or 1),
    )
    axes.set_xlim(0, r[known > 1e-3 * known.max()].max(initial=r[1]) + r[0])
    legend(axes)
    return figure
