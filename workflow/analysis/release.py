"""E(t) after the release, at τ → 0."""

import numpy as np
import xarray as xr

from cdmc.statistics import Array, standard_error, weighted_mean
from workflow.analysis import fit
from workflow.analysis.inputs import from_start, on_grid, rate, rows, slabs

LEAST_SIGNAL = 10.0  # a ratio's error bar holds while its denominator is so many errors from zero
_FEWEST_RELEASES = 20
_LOOK_BACK = 0.5  # in units of 1/Ω: a settled curve does not fall over this time


def release_curves(ds: xr.Dataset, runs: xr.Dataset, order: int | None) -> xr.Dataset:
    """The curves along `release`. `runs` says which blocks count."""
    ds = ds.assign(
        start=runs.start,
        count=runs["count"].where(runs.error.notnull(), 0),
        look_back=_LOOK_BACK / rate(ds).where(rate(ds) > 0, 1.0),
    )
    per_tau = _combine(on_grid(ds, [_per_run(slab) for slab in slabs(ds)], "release"))
    per_tau = per_tau.transpose(..., "release", "tau")
    energy, drop = fit.over_tau(per_tau, order), fit.over_tau(per_tau, order, part="_drop")

    present, dims = per_tau.present, per_tau.energy.dims[:-1]
    clear = (per_tau.clear | ~present).all("tau") & present.any("tau")
    # The drop must be real, and what may be left of it must matter beside the error bar.
    falling = drop.value > np.maximum(3 * drop.error, energy.error) + 1e-9
    curves = {
        "energy": (dims, energy.value),
        "error": (dims, energy.error),
        "mean_phase": per_tau.mean_phase.sum("tau", min_count=1) / present.sum("tau"),
        "usable": ((~clear).cumsum("release") == 0).variable,
        "falling": (dims, falling),
    }
    return xr.Dataset(curves, per_tau.drop_dims("tau").coords)


@np.errstate(all="ignore")
def _per_run(slab: xr.Dataset) -> dict[str, Array]:
    """Each time of each run is one series over the blocks."""
    times, start = slab.release.values, rows(slab, "start")
    shape, count = (len(start), len(times)), rows(slab, "count").repeat(len(times))
    energy, weight, norm = (
        from_start(rows(slab, f"release_{name}"), start).swapaxes(1, 2).reshape(len(count), -1)
        for name in ("energy", "weight", "norm")
    )
    ones = np.ones(weight.shape)
    mean, residuals = weighted_mean(energy, weight, count)
    phase, scatter = weighted_mean(weight / norm, norm, count)
    size = count * weighted_mean(norm, ones, count)[0]
    noise = np.hypot(*(standard_error(part, count).error for part in (scatter.real, scatter.imag)))

    earlier = np.searchsorted(times, times - rows(slab, "look_back")[:, None] + 1e-9) - 1
    earlier = (np.maximum(earlier, 0) + len(times) * np.arange(len(start))[:, None]).ravel()
    error = standard_error(residuals.real, count)
    drop = standard_error((residuals[earlier] - residuals).real, count)
    series = {
        "energy": mean,
        "error": error.error,
        "freedom": error.freedom,
        "energy_drop": mean[earlier] - mean,
        "error_drop": drop.error,
        "freedom_drop": drop.freedom,
        "bottom": size * phase,
        "noise": size * noise,
        "norm": size,
        "norm_squares": count * weighted_mean(norm**2, ones, count)[0],
        "releases": count,
    }
    used = rows(slab, "count") > 0
    return {name: values.reshape(shape) for name, values in series.items()} | {"used": used}


@np.errstate(all="ignore")
def _combine(runs: xr.Dataset) -> xr.Dataset:
    """Sum the top and the bottom over all replicas before dividing."""

    def total(values: xr.DataArray) -> xr.DataArray:
        return values.where(runs.used, 0).sum("replica", skipna=False)

    bottom, present = total(runs.bottom), runs.used.any("replica")
    share, combined = runs.bottom / bottom, {"present": present}
    for part in ("", "_drop"):
        values, variances = runs[f"energy{part}"], (abs(share) * runs[f"error{part}"]) ** 2
        highest = values.real.where(runs.used, -np.inf).max("replica")  # keeps a constant exact
        freedom = total(variances) ** 2 / total(variances**2 / runs[f"freedom{part}"])
        combined[f"energy{part}"] = (highest + total(share * (values - highest)).real).where(
            present
        )
        combined[f"error{part}"] = (total(variances) ** 0.5).where(present)
        combined[f"freedom{part}"] = freedom.fillna(1e9)
    signal = abs(bottom) > LEAST_SIGNAL * total(runs.noise**2) ** 0.5
    effective = total(runs.norm) ** 2 / total(runs.norm_squares)  # a few releases may outweigh all
    signal &= effective >= (total(runs.releases) / 2).clip(max=_FEWEST_RELEASES)
    combined["clear"] = signal | (combined["error"] == 0)
    return xr.Dataset(combined | {"mean_phase": abs(bottom) / total(runs.norm)})


def released_energy(curves: xr.Dataset) -> dict[str, xr.DataArray]:
    """The curve's last usable value, and the two flags that go with it."""
    usable = curves.usable.sum("release")
    end = curves.assign(time=curves.release).drop_vars("release")
    end = end.isel(release=np.maximum(usable - 1, 0))
    measured = curves.energy.isel(release=0, drop=True).notnull()
    return {
        "released_energy": end.energy.where(usable > 0),
        "released_error": end.error.where(usable > 0),
        "released_time": end.time.where(usable > 0),
        "release_phase_lost": (usable < curves.sizes["release"]) & measured,
        "release_falling": end.falling,
    }
