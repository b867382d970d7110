"""Random points against a grid solver: is each energy right within its error bar, or flagged?

    python -m benchmarks.random_points [DRAW ...] [--optimize] [--deformed]

The error model was settled on the draws 1 and 2. Several draws are judged together. With
--deformed, all are strongly deformed vortices in a well.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import finish, report
from benchmarks.draw import deformed_in_a_well, draw
from workflow.driver.single import one_point
from workflow.spec import load_spec

POINTS = 200 if "--deformed" in sys.argv else 400


def measure(seed, optimize, index):
    problem = (deformed_in_a_well if "--deformed" in sys.argv else draw)(seed, index)
    circular = problem.spec["alpha"] == 1 or problem.spec["m"] == 0
    if optimize and circular and not {"system", "custom"} & problem.spec.keys():
        return {"error": 0.0, "miss": 0.0, "flags": ""}  # tuning would make it exact
    effort = (1.5 if optimize else 25) ** problem.share
    walk = {"walkers": round(1000 * effort**0.3), "blocks": round(100 * effort**0.7)}
    spec = load_spec(problem.spec | walk | {"optimize": optimize, "seed": seed})
    row = one_point(spec).cdmc.table().iloc[0]
    return {"error": row.error, "miss": row.energy - problem.exact, "flags": row["flags"]}


def judge(name, points):
    # The solver is good to 10⁻⁸, which matters only for a function that was tuned to be exact.
    sigmas = (points.miss / np.hypot(points.error, 1e-8)).abs()
    within, beyond = (sigmas < 1).mean(), (sigmas > 3).mean()
    report(
        f"{name}: {len(points)} points with errors from {points.error.min():.0e} to "
        f"{points.error.max():.0e}; {within:.1%} within 1σ, {beyond:.1%} beyond 3σ",
        0.63 <= within <= 0.80 and beyond <= 0.01,
    )


def one_draw(seed, optimize):
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        points = pd.DataFrame(pool.map(partial(measure, seed, optimize), range(POINTS)))
        # An exact function says nothing about error bars, so others are drawn in its place.
        while (exact := points.error < 1e-7).sum() > len(points) - POINTS:
            more = range(len(points), POINTS + exact.sum())
            points = pd.concat(
                [points, pd.DataFrame(pool.map(partial(measure, seed, optimize), more), more)]
            )
    report(f"{exact.sum()} others were exact or left out", (points.miss[exact].abs() < 1e-6).all())
    return points[~exact]


def judge_all(points):
    flagged = points["flags"] != ""
    kinds = dict(Counter(" ".join(points["flags"]).split()))
    report(f"{flagged.mean():.1%} of {len(points)} are flagged: {kinds}", flagged.mean() <= 0.25)
    judge("unflagged", trusted := points[~flagged])
    judge("the most precise third", trusted.nsmallest(len(trusted) // 3, "error"))


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:] if word.isdecimal()]
    judge_all(pd.concat(one_draw(seed, "--optimize" in sys.argv) for seed in numbers or [3]))
    finish()
