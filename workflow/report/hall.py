"""Energies per particle, gaps and spin transitions on the sphere, against a parameter or 1/N."""

from contextlib import suppress

import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from workflow.analysis.accessor import Analysis
from workflow.analysis.answers.groups import SIZE
from workflow.analysis.answers.units import Units
from workflow.analysis.inputs.selection import Selection
from workflow.report.curves import Curves

_GAPS = {"charge_gap": "o-", "activation_gap": "s--"}


def energy_per_particle(ds: xr.Dataset, x: str | None = None, units: str = "natural") -> Figure:
    """The ground state's, against `x`. For "particles" the axis is 1/N, with the bulk curves."""
    found = Analysis(ds).extrapolate(units=units)
    if "energy_per_particle" not in found:
        raise InputError("This system has no energy per particle. Use energy_map.")
    found = found.sel({key: 0 for key in excitations(ds) if key in found.dims and 0 in found[key]})
    curves = _curves(ds, found, x, units)
    return curves.draw({"energy_per_particle": "o-"}, "Energy per particle", "$E/N$")


def gap(
    ds: xr.Dataset, x: str | None = None, units: str = "natural", *, bulk: bool = False
) -> Figure:
    """The charge gap (circles) and the activation gap (squares): at each size, or in the `bulk`."""
    found = Analysis(ds).bulk(units=units) if bulk else Analysis(ds).gap(units=units)
    if "charge_gap" not in found:
        Analysis(ds).gap()  # it says what is missing
    title = "Charge gap (●) and activation gap (■)" + ", in the bulk" * bulk
    return _curves(ds, found, x, units).draw(_GAPS, title, "gap")


def transitions(ds: xr.Dataset, x: str | None = None, units: str = "natural") -> Figure:
    """The Zeeman energy above which the higher polarisation is the lower state, in the bulk."""
    curves = _curves(ds, Analysis(ds).transitions(units=units), x, units)
    return curves.draw({"critical_zeeman": "o-"}, "Critical Zeeman energy", "$E_Z$")


def excitations(ds: xr.Dataset) -> list[str]:
    return next((point.facts.excitations for point in Selection(ds).points if point), [])


def _curves(ds: xr.Dataset, found: xr.Dataset, x: str | None, units: str) -> Curves:
    scale = Units.of(Selection(ds), units)
    unit = f"({scale.label})" if scale.is_absolute else r"($e^2/\epsilon\ell$)"
    curves = Curves(found, x, unit, {"coulomb": "κ"}, reciprocal=SIZE)
    with suppress(InputError):  # too few sizes
        curves.limits = Analysis(ds).bulk(units=units) if curves.x == SIZE else None
    return curves
