"""Do τ → 0 error bars cover the truth 68% of the time? With fixed blocks, and with target_error."""

import numpy as np

from benchmarks.common import finish, report, sweep
from workflow.analysis.fit import intercept_weights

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


def best_in_hindsight(per_tau, blocks, target):
    """The fewest walker-steps that give a line's intercept the target error, warm-up included.

    The optimum uses two time steps; all pairs are tried, with the variances as finally measured.
    """
    taus, totals = per_tau.tau.values, []
    spread, cost = per_tau.error.values * np.sqrt(blocks - 10), 1000 / taus
    for pair in ([0, 1], [0, 2], [1, 2]):
        weights = abs(intercept_weights(taus[pair], np.ones(2), order=1))
        work = np.sum(weights * spread[pair] * np.sqrt(cost[pair])) ** 2 / target**2
        totals.append(work + 10 * cost[pair].sum())
    return min(totals)


def allocation(target=4e-4):
    ds, seconds = sweep(
        {"m": [0, 1, 4], "alpha": [1, 1.4], "gamma": [0.8, 1], "target_error": target}
    )
    points, per_tau = (
        data.squeeze().stack(point=["m", "alpha", "gamma"])
        for data in (ds.cdmc.extrapolate(), ds.cdmc.energy().assign(blocks=ds.blocks_done))
    )
    spent = float((1000 * ds.blocks_done / ds.tau).sum())
    each = [per_tau.isel(point=k) for k in range(points.sizes["point"])]
    best = sum(best_in_hindsight(point, point.blocks.values, target) for point in each)
    report(
        f"target_error = {target:g} on {len(each)} mixed points: the largest error is "
        f"{float(points.error.max()):.2e}; {spent:.3g} walker-steps in {seconds:.0f} s, "
        f"{spent / best:.2f} times the best in hindsight",
        points.error.max() <= target and spent <= 1.5 * best,
    )


if __name__ == "__main__":
    coverage("m=0 γ=0.9, defaults", {"gamma": 0.9}, 1)
    coverage("m=4 α=1.4, defaults", {"m": 4, "alpha": 1.4}, 1.024749)
    coverage("m=8 α=1.4, defaults", {"m": 8, "alpha": 1.4}, 1.026518)
    coverage("m=1 α=2, target_error = 0.002", {"m": 1, "alpha": 2, "target_error": 2e-3}, 1.067638)
    allocation()
    finish()
