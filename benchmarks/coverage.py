"""Do τ → 0 error bars cover the truth 68% of the time? With fixed blocks, and with target_error."""

import numpy as np

from benchmarks.common import finish, report, sweep

SWEEPS = 400


def independent_sweeps(spec):
    """With β = 1 + k·10⁻⁹ the physics is the same, but each point has its own random numbers."""
    ds, _ = sweep(spec | {"beta": 1 + 1e-9 * np.arange(SWEEPS), "bin_width": 1})
    return ds.cdmc.extrapolate().squeeze()


def coverage(text, spec, exact):
    points = independent_sweeps(spec)
    covered = float((abs(points.energy - exact) < points.error).mean())
    flagged = float(points["flags"].any("flag").mean())
    reached = bool((points.error <= spec.get("target_error", np.inf)).all())
    report(
        f"{text}: {covered:.1%} of {SWEEPS} cover the truth, {flagged:.1%} are flagged",
        abs(covered - 0.68) <= 0.07 and flagged < 0.05 and reached,
    )


if __name__ == "__main__":
    coverage("m=0 γ=0.9, defaults", {"gamma": 0.9}, 1)
    coverage("m=4 α=1.4, defaults", {"m": 4, "alpha": 1.4}, 1.024749)
    coverage("m=8 α=1.4, defaults", {"m": 8, "alpha": 1.4}, 1.026518)
    coverage("m=1 α=2, target_error = 0.002", {"m": 1, "alpha": 2, "target_error": 2e-3}, 1.067638)
    finish()
