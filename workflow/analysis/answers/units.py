"""The units of energy that results can be given in."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from cdmc.arrays import Array
from cdmc.errors import InputError
from cdmc.parameters import ENERGY, choose
from workflow.analysis.inputs.selection import Selection

COULOMB_UNIT = "e^2/(epsilon*l)"
_LABELS = {"natural": ENERGY, "hartree": "effective Hartree", "meV": "meV"}
_IN_ENERGY_UNITS = ("error", "phase_error", "released_error", "slope", "curvature")


class Units(NamedTuple):
    name: str
    label: str
    factor: Array  # on each point's energies
    at: str  # what a reader must be told of a natural unit

    @property
    def words(self) -> str:
        return f"ħω_H/2{self.at}" if self.name == "natural" else self.label

    @classmethod
    def of(cls, selection: Selection, given: str) -> "Units":
        names = {name.lower(): name for name in _LABELS}
        name = names[choose("units", given, names)]
        factor = np.full(len(selection.points), 1.0 if name == "natural" else 0.5)
        for k, point in enumerate(selection.points if name == "meV" else ()):
            if point and not point.material:
                raise InputError('meV needs a material. Set material = "GaAs", in a new store.')
            factor[k] *= point.material.hartree if point and point.material else np.nan
        at = next((p.facts.unit_at for p in selection.points if p and p.facts.unit_at), "")
        return cls(name, _LABELS[name], factor, f" at {at}" * bool(at and name == "natural"))


def in_units(result: xr.Dataset, selection: Selection, units: str) -> xr.Dataset:
    """For a result that has the selection's dimensions."""
    chosen = Units.of(selection, units)
    factor = selection.labelled({"factor": chosen.factor}).factor.variable
    for name in map(str, result.data_vars):
        is_energy = "energy" in name or name.startswith(_IN_ENERGY_UNITS)
        if "per_particle" in name:
            result[name].attrs["units"] = COULOMB_UNIT
        elif is_energy and not name.startswith("optimized") and not name.endswith("_from"):
            pooled = [dim for dim in factor.dims if dim not in result[name].dims]
            scaled = result[name].variable * (factor.max(pooled) if pooled else factor)
            result[name] = scaled.dims, scaled.values, {"units": chosen.label}
    if "covariance" in result:
        result["covariance"] = result.covariance.variable * factor**2
    return result
