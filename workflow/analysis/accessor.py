"""`ds.cdmc`: the analysis of a sweep's Dataset, or of any selection from it."""

import xarray as xr

from cdmc.errors import InputError
from cdmc.parameters import ENERGY, TIME, Parameter, choose
from cdmc.statistics import student_factor
from workflow.analysis import density
from workflow.analysis.inputs import regular, setting
from workflow.analysis.points import analyse
from workflow.analysis.release import release_curves
from workflow.analysis.runs import reblocking_curves, run_statistics

UNITS = {"natural": (1.0, ENERGY), "hartree": (0.5, "effective Hartree")}
FITS = {"auto": None, "linear": 1, "quadratic": 2}
_WARMUP = Parameter(None, "blocks left out", whole=True, least=0, most=10**7, optional=True)


@xr.register_dataset_accessor("cdmc")
class Analysis:
    """The keywords are the same everywhere.

    estimator: "complex" (equation 23) or "fixed_phase".
    units: "natural" (ħω_H/2) or "hartree".
    fit: "auto", "linear" or "quadratic".
    warmup: blocks to leave out, in place of the spec's. More go if a transient is detected.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def energy(
        self, *, estimator: str = "complex", units: str = "natural", warmup: int | None = None
    ) -> xr.Dataset:
        """The energy and its error at each τ, over all replicas."""
        per_tau, _ = analyse(self._ds, estimator, _WARMUP.check("warmup", warmup), release=False)
        result = per_tau[["energy", "error", "energy_imag", "error_imag", "warmup", "runs"]]
        for part in ("", "_imag"):
            result[f"error{part}"] = result[f"error{part}"] * student_factor(
                per_tau[f"freedom{part}"]
            )
        time = per_tau.inefficiency / 2 * setting(self._ds, "block_time", 1.0)
        result["autocorrelation_time"] = time.assign_attrs(units=TIME)
        return self._finish(result, units)

    def extrapolate(
        self,
        *,
        estimator: str = "complex",
        units: str = "natural",
        fit: str = "auto",
        warmup: int | None = None,
    ) -> xr.Dataset:
        """The energy at τ → 0, with its fit and its flags, and the released energy if any."""
        order, warmup = FITS[choose("fit", fit, FITS)], _WARMUP.check("warmup", warmup)
        return self._finish(
            analyse(self._ds, estimator, warmup, order)[1].drop_vars("order"), units
        )

    def reblock(self, *, estimator: str = "complex", warmup: int | None = None) -> xr.Dataset:
        """Each run's error against the reblocking size."""
        curves = reblocking_curves(regular(self._ds), estimator, _WARMUP.check("warmup", warmup))
        return self._finish(curves, "natural")

    def release(
        self, *, units: str = "natural", fit: str = "auto", warmup: int | None = None
    ) -> xr.Dataset:
        """E(t) at τ → 0 and the mean phase, along `release`."""
        if "release_energy" not in self._ds:
            raise InputError("This sweep had no release. Set release_time, in a new store.")
        ds = regular(self._ds)
        runs = run_statistics(ds, "complex", _WARMUP.check("warmup", warmup))
        curves = release_curves(ds, runs, FITS[choose("fit", fit, FITS)])
        return self._finish(curves.drop_vars("falling"), units)

    def density(self) -> xr.Dataset:
        """The radial density, |Ψ| and |Ψ|² recovered from it, and the ring's radius and width."""
        return density.radial_profiles(self._ds).drop_encoding()

    def wave_function(self) -> xr.DataArray:
        """The complex Ψ(y, x) at the end of the release, normalised."""
        return density.wave_function(self._ds).drop_encoding()

    def _finish(self, result: xr.Dataset, units: str) -> xr.Dataset:
        factor, label = UNITS[choose("units", units, UNITS)]
        for name in map(str, result.data_vars):
            if "energy" in name or "error" in name or name in ("slope", "curvature"):
                result[name] = (factor * result[name]).assign_attrs(units=label)
        if "covariance" in result:
            result["covariance"] = factor**2 * result.covariance
        selected = [d for d in ("tau", "replica") if d in result.dims and d not in self._ds.dims]
        return result.squeeze(selected).drop_encoding()
