"""What the histograms say about the wave function."""

import numpy as np
import xarray as xr

from cdmc.errors import InputError
from workflow.analysis.inputs import has_builtin_trial, parameter, rate, setting
from workflow.store.schema import DONE

_FAINT = 1e-5  # of the peak: below this, dividing by |Ψ_T| shows only noise
_WITHIN_BIN = (np.arange(5) - 2) / 5


@np.errstate(all="ignore")
def pooled(ds: xr.Dataset, name: str) -> xr.DataArray:
    """A histogram averaged over the finished runs of all τ and replicas, by their lengths."""
    if name not in ds:
        needs = {"pair_density": "system = 'dot'", "wave_function": "one particle and a release"}
        raise InputError(f"This Dataset has no {name}, which needs {needs.get(name, 'a sweep')}.")
    length = ds.blocks_done - setting(ds, "warmup", 0) if "blocks_done" in ds else 1
    weight = ((ds.status == DONE) * length).compute()
    dims = [dim for dim in ("tau", "replica") if dim in weight.dims]
    values = ds[name].compute().where(weight > 0, 0)
    return (values * weight).sum(dims, skipna=False) / weight.sum(dims)


@np.errstate(all="ignore")
def radial_profiles(ds: xr.Dataset) -> xr.Dataset:
    """The histogram, |Ψ| and |Ψ|² recovered from it, and the undeformed state's exact curves."""
    mixed = pooled(ds, "radial_density")
    r, width = mixed.r, 2 * float(mixed.r[0])
    nothing = xr.full_like(mixed, np.nan)
    modulus = exact = nothing
    if setting(ds, "system", "electron") == "electron" and has_builtin_trial(ds):
        trial = _ring_mean(ds, r, width, ds.gamma, power=1)
        modulus = _normalised((mixed / trial).where(mixed > _FAINT * mixed.max("r"), 0), r, width)
        if "custom_source" not in ds.attrs:
            exact = _normalised(_ring_mean(ds, r, width, xr.DataArray(1.0), power=0), r, width)
            exact = exact.broadcast_like(mixed)

    profiles = {"mixed": mixed}
    for prefix, amplitude in (("", modulus), ("exact_", exact)):
        probability = 2 * np.pi * r * amplitude**2
        ring = probability if prefix or modulus is not nothing else mixed
        ring = ring / ring.sum("r", skipna=False)
        radius = (ring * r).sum("r", skipna=False)
        profiles |= {
            f"{prefix}modulus": amplitude,
            f"{prefix}probability": probability,
            f"{prefix}ring_radius": radius,
            f"{prefix}ring_width": (ring * (r - radius) ** 2).sum("r", skipna=False) ** 0.5,
        }
    return xr.Dataset(profiles).transpose(..., "r")


def _ring_mean(
    ds: xr.Dataset,
    r: xr.DataArray,
    width: float,
    gamma: xr.DataArray,
    power: int,
) -> xr.DataArray:
    """r^power·|Ψ_T| averaged over each bin, up to a factor. Its angular part is such a factor."""
    radii = r + width * xr.DataArray(_WITHIN_BIN, dims="within")
    m, spring = abs(parameter(ds, "m", 0)), gamma * rate(ds)
    log = (m + power) * np.log(radii) - spring * radii**2 / 4
    return xr.ufuncs.exp(log - log.max(["r", "within"])).mean("within")


def _normalised(modulus: xr.DataArray, r: xr.DataArray, width: float) -> xr.DataArray:
    return modulus / (2 * np.pi * r * modulus**2 * width).sum("r") ** 0.5


@np.errstate(all="ignore")
def wave_function(ds: xr.Dataset) -> xr.DataArray:
    wave = pooled(ds, "wave_function")
    area = float(wave.x[1] - wave.x[0]) ** 2
    return wave / (area * (abs(wave) ** 2).sum(["y", "x"])) ** 0.5
