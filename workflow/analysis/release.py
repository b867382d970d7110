"""E(t) after the release, at each τ and at τ → 0."""

import numpy as np
import xarray as xr

from cdmc.statistics import Array, standard_error, weighted_mean
from workflow.analysis import fit
from workflow.analysis.inputs import from_start, on_grid, rate, rows, slabs

LEAST_SIGNAL = 10.0  # a ratio's error bar holds while its denominator is so many errors from zero
_LOOK_BACK = 0.5  # over this time, in units of 1/Ω, a settled curve falls by less than 3σ


def release_curves(
    ds: xr.Dataset, runs: xr.Dataset, order: int | None
) -> tuple[xr.Dataset, xr.Dataset]:
    """The curves at each τ, and at τ → 0. `runs` says which blocks count."""
    ds = ds.assign(start=runs.start, count=runs["count"].where(runs.error.notnull(), 0))
    per_tau = _combine(on_grid(ds, [_sums(slab) for slab in slabs(ds)], "release"))
    per_tau = per_tau.transpose(..., "release", "tau")
    line, dims = fit.over_tau(per_tau, order), per_tau.energy.dims[:-1]

    present = per_tau.present
    clear = (per_tau.clear | ~present).all("tau") & present.any("tau")
    usable = (~clear).cumsum("release") == 0
    curves = xr.Dataset(
        {
            "energy": (dims, line.value),
            "error": (dims, line.error),
            "mean_phase": per_tau.mean_phase.sum("tau")
            / present.sum("tau").where(present.any("tau")),
            "usable": usable.drop_vars("release"),
        },
        per_tau.drop_dims("tau").coords,
    )
    return per_tau, curves


@np.errstate(all="ignore")
def _sums(slab: xr.Dataset) -> dict[str, Array]:
    start, count = rows(slab, "start"), rows(slab, "count")
    energy, weight, norm = (
        from_start(rows(slab, f"release_{name}"), start) for name in ("energy", "weight", "norm")
    )
    ones, columns = np.ones(weight.shape[:2]), []
    for t in range(weight.shape[2]):
        mean, residuals = weighted_mean(energy[..., t], weight[..., t], count)
        bottom, scatter = weighted_mean(weight[..., t], ones, count)
        error = standard_error(residuals.real, count)
        noise = np.hypot(*(standard_error(p, count).error for p in (scatter.real, scatter.imag)))
        size = weighted_mean(norm[..., t], ones, count)[0]
        columns.append(
            (mean, error.error, error.freedom, count * bottom, count * noise, count * size)
        )
    names = "energy", "error", "freedom", "bottom", "noise", "norm"
    stacked = {
        name: np.stack(c, axis=1) for name, c in zip(names, zip(*columns, strict=True), strict=True)
    }
    return stacked | {"used": count > 0}


@np.errstate(all="ignore")
def _combine(runs: xr.Dataset) -> xr.Dataset:
    """Sum the top and the bottom over all replicas before dividing."""

    def total(values: xr.DataArray) -> xr.DataArray:
        return values.where(runs.used, 0).sum("replica", skipna=False)

    bottom, present = total(runs.bottom), runs.used.any("replica")
    share = runs.bottom / bottom
    highest = runs.energy.real.where(runs.used, -np.inf).max("replica")  # keeps a constant exact
    variances = (abs(share) * runs.error) ** 2
    error = total(variances) ** 0.5
    return xr.Dataset(
        {
            "energy": (highest + total(share * (runs.energy - highest)).real).where(present),
            "error": error.where(present),
            "freedom": (error**4 / total(variances**2 / runs.freedom)).fillna(1e9),
            "mean_phase": abs(bottom) / total(runs.norm),
            "clear": (abs(bottom) > LEAST_SIGNAL * total(runs.noise**2) ** 0.5) | (error == 0),
            "present": present,
        }
    )


def released_energy(ds: xr.Dataset, curves: xr.Dataset) -> dict[str, xr.DataArray]:
    """The curve's last usable value, and the two flags that go with it."""
    times, usable = curves.release.values, curves.usable.sum("release")
    plain = curves[["energy", "error"]].drop_vars("release")
    last = np.maximum(usable - 1, 0)
    end, time = plain.isel(release=last).where(usable > 0), last.copy(data=times[last.values])
    back = time - _LOOK_BACK / rate(ds).where(rate(ds) > 0, 1.0)
    index = np.maximum(np.searchsorted(times, back.values + 1e-9, side="right") - 1, 0)
    before = plain.energy.isel(release=back.copy(data=index))
    return {
        "released_energy": end.energy,
        "released_error": end.error,
        "released_time": time.where(usable > 0),
        "release_phase_lost": (usable < len(times)) & plain.energy.isel(release=0).notnull(),
        "release_falling": before - end.energy > 3 * end.error + 1e-9,
    }
