"""Reasons not to trust a point, each with what to change. docs/analysis.md lists the tests."""

import numpy as np
import xarray as xr
from scipy import special

from workflow.analysis.inputs import has_builtin_trial, parameter, rate, setting

REMEDIES = {
    "failed_runs": "Some runs failed and are left out. `cdmc status` says why. If a machine or "
    "a disk was at fault, use --retry-failed.",
    "unfinished": "Some runs are still missing. Run the sweep again to finish them.",
    "single_tau": "One τ gives no extrapolation: this is the energy at that τ. Add two more.",
    "too_short": "Too few independent blocks for an error bar. Raise blocks.",
    "drifting": "The walk had not settled after the warm-up. Raise warmup and blocks.",
    "population_bias": "The population is too small for this trial function. Raise walkers, "
    "or use a better trial function.",
    "clipped": "Many local energies were clipped. Lower tau, or use a better trial function.",
    "low_acceptance": "Too many moves were rejected for the error to be linear in τ. Lower tau.",
    "large_tau": "The time steps are too long for a line to be good to this precision. Lower tau.",
    "poor_fit": "E(τ) does not follow the fit, or is curved with no τ to spare for a check. "
    "Add smaller values of tau, and leave out the largest.",
    "replicas_disagree": "Replicas differ by more than their errors. Raise blocks and warmup.",
    "imaginary_energy": "Im E is not zero within its error. Raise blocks, and lower tau.",
    "box_edge": "The density reaches the edge of the box, or of the histograms. Enlarge box, or "
    "use a wider trial function or a larger bin_width.",
    "infinite_variance": "For 0 < |m| < 1 with α ≠ β the local energy has infinite variance. "
    "Use α = β.",
    "literal_vortex": "The literal method's walkers stick at a vortex. Use method = 'cdmc'.",
    "release_phase_lost": "The mean phase is lost in noise before the release ends, so an earlier "
    "time is shown. Raise walkers or blocks.",
    "release_falling": "The released energy is still falling. Raise release_time.",
}

FEWEST_BLOCKS = 25
FEWEST_INDEPENDENT = 7.0
_HALF_WINDOW = 3.0  # of the population correction, in units of 1/Ω
_RUNS = ["tau", "replica"]


@np.errstate(all="ignore")
def find(ds: xr.Dataset, runs: xr.Dataset, per_tau: xr.Dataset, points: xr.Dataset) -> xr.DataArray:
    """A boolean for each point and each flag. `points` brings the release's flags with it."""
    used = runs["count"] > 0
    noisy = used & ~((runs.error == 0) & (runs.error_imag == 0))
    varies = noisy.any(_RUNS)
    method, m = setting(ds, "method", "cdmc"), abs(parameter(ds, "m", 0))
    deformed = parameter(ds, "alpha", 1) != parameter(ds, "beta", 1)
    has_time_step = method != "vmc" or "release_energy" in ds
    most_rejected = 0.12 * parameter(ds, "particles", 1) ** 0.25 if has_time_step else 0.5

    omega = rate(ds).where(rate(ds) > 0, 1.0)
    block_time = setting(ds, "block_time", 1.0)
    # The slowest mode of a deformed ring, cos 2θ, takes r²/4 to relax, however the series looks.
    ring_time, stiffness = ((2 * m + 1) / 4 / omega).where(deformed & (m > 0), 0), omega
    if "custom_source" in ds.attrs:  # its parameters say little, so go by its measured size
        size = (runs.radius.sum(_RUNS) / runs.radius.count(_RUNS)) ** 2
        omega, stiffness = omega.clip(min=1), xr.ufuncs.fmax(omega, np.pi / 2 / size)
        if setting(ds, "system") == "electron":
            ring_time = xr.ufuncs.fmax(ring_time, size / 4)
    slowest, block = ring_time / block_time * (method != "vmc"), block_time * omega

    found = {
        "failed_runs": runs.failed.any(_RUNS),
        "unfinished": runs.unfinished.any(_RUNS) | ~runs.known.any(_RUNS),
        "single_tau": (per_tau.energy.count("tau") == 1) & varies & has_time_step,
        "too_short": _too_short(runs, noisy, slowest),
        "drifting": _drifting(runs, noisy) | (noisy & (runs.warmup < 2 * slowest)).any(_RUNS),
        "population_bias": _population_bias(runs, per_tau, points, slowest, block) & varies,
        "clipped": (runs.clipped > 2e-3).any(_RUNS),
        "low_acceptance": (1 - runs.acceptance > most_rejected).any(_RUNS),
        "large_tau": _large_tau(runs, points, stiffness) & varies & (method != "vmc"),
        "poor_fit": (points.p_value < 0.003) | points.unchecked_curvature,
        "replicas_disagree": _replicas_disagree(per_tau),
        "imaginary_energy": abs(points.energy_imag) > 4.5 * points.error_imag + 1e-9,
        "box_edge": _exceeds(ds, "edge", 1e-4, used) | _exceeds(ds, "outside", 0.01, used),
        "infinite_variance": (m > 0) & (m < 1) & deformed,
        "literal_vortex": ((m > 0) | (not has_builtin_trial(ds))) & varies & (method == "literal"),
    }
    everywhere = xr.zeros_like(points.energy, dtype=bool)
    tests = [everywhere | found.get(name, points.get(name, False)) for name in REMEDIES]
    stacked = np.stack([test.transpose(*everywhere.dims).values for test in tests], axis=-1)
    return xr.DataArray(stacked, {"flag": list(REMEDIES)}, (*everywhere.dims, "flag"))


def _exceeds(ds: xr.Dataset, name: str, limit: float, used: xr.DataArray) -> xr.DataArray:
    return (used & (ds[name].compute() > limit if name in ds else False)).any(_RUNS)


def _too_short(runs: xr.Dataset, noisy: xr.DataArray, slowest: xr.DataArray) -> xr.DataArray:
    # One run's autocorrelation time is too noisy to judge by, so the point's runs are pooled.
    crowding = (runs.inefficiency / runs["count"]).where(noisy, 0).sum(_RUNS) / noisy.sum(_RUNS)
    few = (noisy & (runs["count"] < FEWEST_BLOCKS)) | (runs.finished & (runs["count"] < 2))
    few = few | (noisy & (runs["count"] < 2 * slowest * FEWEST_INDEPENDENT))
    return few.any(_RUNS) | (crowding > 1 / FEWEST_INDEPENDENT)


def _drifting(runs: xr.Dataset, noisy: xr.DataArray) -> xr.DataArray:
    scores, number = runs.trend.where(noisy, 0), noisy.sum(_RUNS)
    together = abs(scores.sum(_RUNS)) / number**0.5 > 3.7
    alone = abs(scores).max(_RUNS) > -special.ndtri(1e-4 / number)
    return (runs.extra_warmup > 0).any(_RUNS) | together | alone


def _large_tau(runs: xr.Dataset, points: xr.Dataset, omega: xr.DataArray) -> xr.DataArray:
    """Beyond the default steps, curvature too weak to detect can still outgrow the error bar.

    The factor is empirical: it gives the measured biases of known systems within a factor of four.
    """
    longest = (runs.tau * omega).where(runs["count"] > 0, 0).max(_RUNS)
    variance = runs.variance.sum(_RUNS) / runs.variance.count(_RUNS)
    return (longest > 0.06) & (0.2 * variance / omega * longest**1.5 > 0.7 * points.error)


def _population_bias(
    runs: xr.Dataset,
    per_tau: xr.Dataset,
    points: xr.Dataset,
    slowest: xr.DataArray,
    block: xr.DataArray,
) -> xr.DataArray:
    """The correction is still at work at the end of its window, or its weights are wild."""
    number = per_tau["shift"].count("tau")
    shift = per_tau["shift"].sum("tau") / number
    noise = (per_tau.shift_error**2).sum("tau") ** 0.5 / number
    # Each further half window would move E by a like share of what the last one did.
    memory = xr.ufuncs.maximum(per_tau.inefficiency.sum("tau") / number / 2, slowest)
    left = shift / xr.ufuncs.expm1(_HALF_WINDOW / block / memory)
    unconverged = (left > 0.5 * points.error) & (shift > 3 * noise)
    spread = runs.weight_spread.sum(_RUNS) / runs.weight_spread.count(_RUNS)
    return unconverged | (spread > 0.25)


def _replicas_disagree(per_tau: xr.Dataset) -> xr.DataArray:
    several = per_tau.runs > 1
    dof = (per_tau.runs - 1).where(several, 0).sum("tau")
    freedom = per_tau.freedom.where(several, 0).sum("tau") / several.sum("tau")
    return special.fdtrc(dof, freedom, per_tau.replica_chi2.sum("tau") / dof) < 0.002
