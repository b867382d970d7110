"""The results at τ → 0, labelled and in the units that were asked for."""

from typing import Any

import numpy as np
import xarray as xr

from cdmc.arrays import Array
from cdmc.parameters import Parameter, choose
from workflow.analysis.estimates.points import Points
from workflow.analysis.inputs.selection import Selection
from workflow.analysis.statistics.fit import ORDER_NAMES
from workflow.analysis.statistics.runs import ESTIMATORS
from workflow.analysis.trust import flags
from workflow.analysis.trust.evidence import Evidence

FITS = {"auto": None, "linear": 1, "quadratic": 2}
WARMUP = Parameter(None, "blocks left out", whole=True, least=0, most=10**7, optional=True)


def analyse(
    ds: xr.Dataset, estimator: str = "complex", fit: str = "auto", warmup: Any = None
) -> Points:
    estimator = choose("estimator", estimator, ESTIMATORS)
    order = FITS[choose("fit", fit, FITS)]
    return Points(Selection(ds), estimator, WARMUP.check("warmup", warmup), order)


def observed(points: Points) -> dict[str, Array]:
    """The pure estimates with their errors. A custom argument keeps a name that it has taken."""
    if (found := points.observables) is None:
        return {}
    taken = {key for point in points.selection.points if point for key in point.labels}
    values: dict[str, Array] = {}
    for k in range(-1, len(found.names) - 1):  # the kinetic energy first
        name = "pure_" * bool({found.names[k], f"{found.names[k]}_error"} & taken) + found.names[k]
        values |= {name: found.at_zero.value[:, k], f"{name}_error": found.at_zero.error[:, k]}
    return values


def per_particle(points: Points) -> dict[str, Array]:
    if (found := points.per_particle) is None:
        return {}
    values = {"energy_per_particle": found.value, "energy_per_particle_error": found.error}
    if curves := points.release:
        maps = [point.facts.per_particle if point else None for point in points.selection.points]
        scale = np.array([m.scale if m and m.source == "energy" else 0.0 for m in maps])
        drop = np.nan_to_num(points.fit.value) - curves.at_end(curves.energy)
        values["released_energy_per_particle"] = found.value - scale * drop
        error = np.where(scale > 0, scale * curves.at_end(curves.error), found.error)
        values["released_energy_per_particle_error"] = error
    return values


def at_zero(points: Points) -> xr.Dataset:
    selection = points.selection
    real = points.fit
    imag = points.imaginary_fit
    time_steps = np.isfinite(points.energy.value).sum(axis=1)
    values = {
        "energy": real.value,
        "error": real.error,
        "energy_imag": imag.value,
        "error_imag": imag.error,
        "fit": np.array([*ORDER_NAMES.values()])[np.where(time_steps > 1, real.order + 1, 0)],
        "slope": real.coefficients[:, 1],
        "curvature": real.coefficients[:, 2],
        "chi2": np.where(real.dof > 0, real.chi2, np.nan),
        "dof": np.maximum(real.dof, 0),
        "p_value": real.p_value,
        "covariance": real.covariance,
        "exact_energy": selection.fact("exact_energy").astype(float),
        "runs": points.replicas.sum(axis=1),
    }
    if curves := points.release:
        values["released_energy"] = curves.at_end(curves.energy)
        values["released_error"] = curves.at_end(curves.error)
        values["released_time"] = curves.at_end(curves.times)
    values |= observed(points) | per_particle(points)
    if tuning := points.tuning:
        values["optimized"] = tuning.improved
        values |= {f"optimized_{name}": found for name, found in tuning.arguments.items()}
    result = selection.labelled(values, "power", "power_2")

    found = flags.find(Evidence(points))
    raised = selection.labelled({"flags": np.stack([*found.values()], axis=-1)}, "flag")
    result["flags"] = raised["flags"].variable
    result = result.assign_coords(flag=[*found])
    if selection.sizes.get("walkers", 1) > 1:
        dims = [dim for dim in selection.point_dims if dim != "walkers"]
        line = points.infinite_population()
        result["energy_infinite_walkers"] = dims, line.value
        result["error_infinite_walkers"] = dims, line.error
    return result
