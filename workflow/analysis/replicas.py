"""Combine the replicas at each τ, and test whether they agree."""

import numpy as np
import xarray as xr


@np.errstate(all="ignore")
def combine(runs: xr.Dataset) -> xr.Dataset:
    """Weigh replicas by their length. Their own errors would favour those that missed a tail."""
    count = runs["count"].where(runs.error.notnull(), 0)
    share = count / count.sum("replica")

    def total(values: xr.DataArray) -> xr.DataArray:
        return values.where(count > 0).sum("replica", min_count=1)

    def mean(values: xr.DataArray) -> xr.DataArray:
        highest = values.where(count > 0).fillna(-np.inf).max("replica")  # keeps a constant exact
        return highest + total(share * (values - highest))

    combined = {}
    for part in ("", "_imag"):
        variances = (share * runs[f"error{part}"]) ** 2
        freedom = total(variances) ** 2 / total(variances**2 / runs[f"freedom{part}"])
        combined[f"energy{part}"] = mean(runs[f"energy{part}"])
        combined[f"error{part}"] = total(variances) ** 0.5
        combined[f"freedom{part}"] = freedom.fillna(1e9)

    # Each replica against the mean, with the variance that all of them together suggest.
    scatter = total(share * (runs.energy - combined["energy"]) ** 2)
    combined["replica_chi2"] = (scatter / combined["error"] ** 2).where(scatter > 1e-20, 0)
    combined["runs"] = (count > 0).sum("replica")
    combined["inefficiency"] = mean(runs.inefficiency)
    combined["blocks"] = count.sum("replica")
    combined["shift"] = mean(runs["shift"])
    combined["shift_error"] = total((share * runs.shift_error) ** 2) ** 0.5
    return xr.Dataset(combined)
