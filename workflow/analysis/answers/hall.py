"""Gaps, and the limit of many particles, for systems that quote an energy per particle."""

import numpy as np
import xarray as xr

from cdmc.errors import InputError
from workflow.analysis.answers.at_zero import at_zero
from workflow.analysis.answers.units import COULOMB_UNIT
from workflow.analysis.estimates.points import Points
from workflow.analysis.statistics.fit import polynomial
from workflow.analysis.statistics.replicas import KNOWN_EXACTLY
from workflow.analysis.statistics.runs import Estimate

SIZE = "particles"
FEW_SIZES = "A line in 1/N through fewer than three sizes cannot be checked. Add sizes."
# How often each state counts, by its numbers of quasiholes and of quasiparticles.
_GAPS = {"charge_gap": {(1, 0): 1, (0, 1): 1, (0, 0): -2}, "exciton_gap": {(1, 1): 1, (0, 0): -1}}


def _per_particle(points: Points) -> tuple[xr.Dataset, list[str]]:
    """Also the keys of the two excitations."""
    stated = [
        point.facts for point in points.selection.points if point and point.facts.per_particle
    ]
    if not stated:
        raise InputError(
            "Gaps and bulk values are for system = 'sphere', and this sweep has none of its runs."
        )
    found = at_zero(points)[["energy_per_particle", "energy_per_particle_error", "flags"]]
    asked = np.array([point is not None for point in points.selection.points])
    own = points.selection.labelled({"size": points.selection.fact("particles"), "asked": asked})
    found = found.assign(size=own["size"].variable, asked=own.asked.variable)
    labelled = [dim for dim in (SIZE, *stated[0].excitations) if dim in found.indexes]
    return found.drop_duplicates(labelled), stated[0].excitations


def gaps(points: Points) -> xr.Dataset:
    """A gap is NaN where one of its states cannot exist at that size, or was not run."""
    found, keys = _per_particle(points)
    if not all(key in found.indexes and 0 in found[key] and 1 in found[key] for key in keys):
        flags = " ".join(f"--{key} 0,1" for key in keys)
        raise InputError(
            f"A gap needs the excited states too. Add them: cdmc sweep --extend {flags}."
        )
    result = {}
    raised = xr.DataArray(False)
    for name, counts in _GAPS.items():
        states = [
            (found.sel(dict(zip(keys, state, strict=True)), drop=True), n)
            for state, n in counts.items()
        ]
        result[name] = sum(n * state["size"] * state.energy_per_particle for state, n in states)
        result[f"{name}_error"] = (
            sum((n * s["size"] * s.energy_per_particle_error) ** 2 for s, n in states) ** 0.5
        )
        exists = xr.concat([state.asked for state, _ in states], "state").all("state")
        for state, _ in states:
            raised = raised | (state["flags"] & exists)
    return _in_coulomb_units(xr.Dataset(result)).assign(flags=raised.transpose(..., "flag"))


def bulk(points: Points) -> xr.Dataset:
    """Lines in 1/N. Shell effects scatter the sizes, so the errors grow with that scatter."""
    found, keys = _per_particle(points)
    if found.sizes.get(SIZE, 1) < 2 or SIZE not in found.indexes:
        raise InputError(
            f"A bulk value needs several sizes. Sweep them, as with --{SIZE} 6,8,10,12."
        )
    if not all(0 in found[key].values for key in keys if key in found.coords):
        raise InputError(
            f"The bulk energy is that of the ground state. Keep {' and '.join(keys)} = 0."
        )
    ground = found.sel({key: 0 for key in keys if key in found.dims}, drop=True)
    parts = {"energy_per_particle": ground.assign(flags=ground["flags"] & ground.asked)}
    if all(key in found.dims and 1 in found[key] for key in keys):
        parts |= dict.fromkeys(_GAPS, gaps(points))

    result = {}
    raised = xr.DataArray(False)
    fewest = xr.DataArray(np.inf)
    for name, part in parts.items():
        value, error = (part[key].transpose(..., SIZE) for key in (name, f"{name}_error"))
        data = Estimate(value.values, error.values, np.full(value.shape, KNOWN_EXACTLY))
        line = polynomial(1 / value[SIZE].values, data, 1)
        like = value.isel({SIZE: 0}, drop=True)
        scatter = np.sqrt(np.maximum(line.chi2 / np.maximum(line.dof, 1), 1))
        result[name] = like.copy(data=line.value)
        result[f"{name}_error"] = like.copy(data=line.error * scatter)
        result[f"{name}_slope"] = like.copy(data=line.coefficients[..., 1])
        raised = raised | part["flags"].any(SIZE)
        fewest = xr.ufuncs.fmin(fewest, value.count(SIZE).where(value.count(SIZE) > 0))
    raised = xr.concat(
        [raised, (fewest < 3).expand_dims(flag=["few_sizes"])], "flag", coords="minimal"
    )
    return _in_coulomb_units(xr.Dataset(result)).assign(flags=raised.transpose(..., "flag"))


def _in_coulomb_units(result: xr.Dataset) -> xr.Dataset:
    for variable in result.data_vars.values():
        variable.attrs = {"units": COULOMB_UNIT}
    return result
