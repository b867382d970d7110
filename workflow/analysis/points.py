"""The whole analysis: runs → each τ → τ = 0, with flags."""

import numpy as np
import xarray as xr

from workflow.analysis import fit, flags, replicas
from workflow.analysis.inputs import regular, setting
from workflow.analysis.release import release_curves, released_energy
from workflow.analysis.runs import run_statistics


def analyse(
    ds: xr.Dataset,
    estimator: str = "complex",
    warmup: int | None = None,
    order: int | None = None,
    release: bool = True,
) -> tuple[xr.Dataset, xr.Dataset]:
    """The results at each τ, and those at τ → 0."""
    ds = regular(ds)
    runs = run_statistics(ds, estimator, warmup)
    runs["warmup"] = ds.block.values[0] + runs.start
    per_tau = replicas.combine(runs).assign(warmup=runs.warmup.max("replica"))
    points = _extrapolate(per_tau, order, vmc=setting(ds, "method") == "vmc")
    if "exact_energy" in ds:
        exact = ds.exact_energy.compute()
        reduced = [dim for dim in ("tau", "replica") if dim in exact.dims]
        highest = exact.fillna(-np.inf).max(reduced)
        points["exact_energy"] = highest.where(highest > -np.inf).broadcast_like(points.energy)
    else:
        points["exact_energy"] = xr.full_like(points.energy, np.nan)
    if release and "release_energy" in ds:
        points.update(released_energy(release_curves(ds, runs, order)))
    points["flags"] = flags.find(ds, runs, per_tau, points)
    points["runs"] = per_tau.runs.sum("tau")
    if points.sizes.get("walkers", 1) > 1:
        points.update(_infinite_population(points))
    internal = ["unchecked_curvature", *flags.REMEDIES]
    return per_tau, points.drop_vars(internal, errors="ignore")


def _extrapolate(per_tau: xr.Dataset, order: int | None, vmc: bool) -> xr.Dataset:
    per_tau = per_tau.transpose(..., "tau")
    if vmc and order is None:
        order = 0  # Metropolis samples |Ψ_T|² exactly at any τ
    real, imag = fit.over_tau(per_tau, order), fit.over_tau(per_tau, order, part="_imag")
    available = real.dof + real.order + 1
    names = np.array(list(fit.ORDER_NAMES.values()))
    dims = per_tau.energy.dims[:-1]
    values = {
        "energy": real.value,
        "error": real.error,
        "energy_imag": imag.value,
        "error_imag": imag.error,
        "fit": names[np.where(available > 1, real.order + 1, 0)],
        "order": real.order,
        "slope": real.coefficients[..., 1],
        "curvature": real.coefficients[..., 2],
        "chi2": np.where(real.dof > 0, real.chi2, np.nan),
        "dof": np.maximum(real.dof, 0),
        "p_value": real.p_value,
        "unchecked_curvature": (real.order == 2) & (real.dof == 0) & (order is None),
    }
    coords = per_tau.drop_dims("tau").coords
    points = xr.Dataset({name: (dims, value) for name, value in values.items()}, coords)
    return points.assign(covariance=((*dims, "power", "power_2"), real.covariance))


def _infinite_population(points: xr.Dataset) -> dict[str, xr.DataArray]:
    """A line in 1/walkers through the τ → 0 energies."""
    energy, error = (points[name].transpose(..., "walkers") for name in ("energy", "error"))
    known = np.full(energy.shape, 1e9)  # the errors are already widened for their own noise
    line = fit.polynomial(1 / points.walkers.values, energy.values, error.values, known, order=1)
    return {
        "energy_infinite_walkers": xr.DataArray(line.value, dims=energy.dims[:-1]),
        "error_infinite_walkers": xr.DataArray(line.error, dims=energy.dims[:-1]),
    }
