"""`ds.cdmc`: the analysis of a sweep's Dataset, or of any selection from it."""

import numpy as np
import pandas as pd
import xarray as xr

from cdmc.errors import InputError
from cdmc.parameters import TIME, choose
from cdmc.statistics import student_factor
from workflow.analysis.answers import bulk, gaps, ground, transitions
from workflow.analysis.answers.at_zero import WARMUP, analyse, at_zero, observed
from workflow.analysis.answers.units import in_units
from workflow.analysis.estimates import density
from workflow.analysis.estimates.points import Points
from workflow.analysis.inputs.selection import Selection
from workflow.analysis.statistics.runs import ESTIMATORS, reblocking_curves
from workflow.analysis.tables.per_point import summarise


@xr.register_dataset_accessor("cdmc")
class Analysis:
    """The keywords are the same everywhere.

    estimator: "complex" (equation 23) or "fixed_phase".
    units: "natural" (ħω_H/2) or "hartree"; with a material, "meV".
    fit: "auto", "linear" or "quadratic".
    warmup: blocks to leave out, in place of the spec's. More go if a transient is detected.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def energy(
        self, *, estimator: str = "complex", units: str = "natural", warmup: int | None = None
    ) -> xr.Dataset:
        """The energy and its error at each τ, over all replicas."""
        points = analyse(self._ds, estimator, warmup=warmup)
        real = points.energy
        imag = points.imaginary
        values = {
            "energy": real.value,
            "error": real.error * student_factor(real.freedom),
            "energy_imag": imag.value,
            "error_imag": imag.error * student_factor(imag.freedom),
            "warmup": points.warmup.max(axis=-1),
            "runs": points.replicas,
            "autocorrelation_time": points.autocorrelation_time,
        }
        result = points.selection.labelled(values, "tau")
        result.autocorrelation_time.attrs["units"] = (
            TIME if np.all(points.time_unit == 1) else "1/Omega"
        )
        return in_units(result, points.selection, units)

    def extrapolate(
        self,
        *,
        estimator: str = "complex",
        units: str = "natural",
        fit: str = "auto",
        warmup: int | None = None,
    ) -> xr.Dataset:
        """The energy at τ → 0, with its fit and its flags, and the released energy if any."""
        points = analyse(self._ds, estimator, fit, warmup)
        return in_units(at_zero(points), points.selection, units)

    def table(
        self,
        *,
        estimator: str = "complex",
        units: str = "natural",
        fit: str = "auto",
        warmup: int | None = None,
    ) -> pd.DataFrame:
        """One row for each point, with the columns of `cdmc analyze --csv`."""
        summary = summarise(self._ds, units, estimator=estimator, fit=fit, warmup=warmup)
        return pd.DataFrame(summary.rows())

    def reblock(self, *, estimator: str = "complex", warmup: int | None = None) -> xr.Dataset:
        """Each run's error against the reblocking size."""
        selection = Selection(self._ds)
        estimator = choose("estimator", estimator, ESTIMATORS)
        curves = reblocking_curves(selection, estimator, WARMUP.check("warmup", warmup))
        result = selection.labelled(curves._asdict(), "tau", "replica", "block_size")
        sizes = 2 ** np.arange(result.sizes["block_size"])
        return in_units(result.assign_coords(block_size=sizes), selection, "natural")

    def release(
        self, *, units: str = "natural", fit: str = "auto", warmup: int | None = None
    ) -> xr.Dataset:
        """E(t) at τ → 0 and the mean phase, along `release`."""
        points = analyse(self._ds, fit=fit, warmup=warmup)
        if points.release is None:
            raise InputError("This sweep had no release. Set release_time, in a new store.")
        names = ("energy", "error", "mean_phase", "usable")
        curves = {name: getattr(points.release, name) for name in names}
        return in_units(points.selection.labelled(curves, "release"), points.selection, units)

    def observables(self, *, units: str = "natural", warmup: int | None = None) -> xr.Dataset:
        """The pure estimates at τ → 0, each with its `_error`, and the points' flags."""
        points = analyse(self._ds, warmup=warmup)
        if points.observables is None:
            raise InputError("This sweep has no pure estimates. Set pure_time, in a new store.")
        return in_units(at_zero(points)[[*observed(points), "flags"]], points.selection, units)

    def gap(
        self, *, units: str = "natural", fit: str = "auto", warmup: int | None = None
    ) -> xr.Dataset:
        """On the sphere: the charge, exciton and activation gaps, with errors and flags."""
        return gaps.gaps(analyse(self._ds, fit=fit, warmup=warmup), units)

    def bulk(
        self, *, units: str = "natural", fit: str = "auto", warmup: int | None = None
    ) -> xr.Dataset:
        """On the sphere: the energy per particle, and any gaps, at 1/N → 0."""
        return bulk.bulk(analyse(self._ds, fit=fit, warmup=warmup), units)

    def transitions(
        self, *, units: str = "natural", fit: str = "auto", warmup: int | None = None
    ) -> xr.Dataset:
        """On the sphere: the Zeeman energy at which two polarisations cross, in the bulk."""
        return transitions.transitions(analyse(self._ds, fit=fit, warmup=warmup), units)

    def ground_state(
        self, *, units: str = "natural", fit: str = "auto", warmup: int | None = None
    ) -> xr.Dataset:
        """A dot's lowest state (L, S) with the Zeeman term, the next, and addition energies."""
        return ground.ground_state(analyse(self._ds, fit=fit, warmup=warmup), units)

    def density(self) -> xr.Dataset:
        """The mixed radial density, and |Ψ| from it; with `pure_time`, n(r) and g(r) at τ → 0."""
        selection = Selection(self._ds)
        result = selection.labelled(density.radial_profiles(selection), "r")
        pure = Points(selection).profiles if selection.setting("pure_time").any() else {}
        for name, found in pure.items():
            curves = {name: found.value, f"{name}_error": found.error}
            result.update(selection.labelled(curves, "r_pair" if "pair" in name else "r"))
        return result

    def wave_function(self) -> xr.DataArray:
        """The complex Ψ(y, x) at the end of the release, normalised."""
        return density.wave_function(Selection(self._ds))
