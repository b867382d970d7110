"""Refit the constants of `cdmc.statistics.calibration` on one draw, and test them on another.

    python -m benchmarks.calibrate [ROW ...] [POINTS]

A ROW is a word of the name of one in BENDING, or "dots" or "liquids" for the phase's priors. Each
prints the refitted constants, and how both they and the table's fare on the separate draw. The
priors of the fits in 1/N and of the rings are widths with no fit; `sphere` and `rings` test them.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats
from threadpoolctl import threadpool_limits

from benchmarks import phase_error
from benchmarks.common import finish, report
from benchmarks.draw import Problem, deformed_in_a_well, draw, wild
from cdmc.statistics import calibration
from cdmc.statistics.calibration import BENDING, Bending, DotPhase, family_of
from workflow.analysis.answers.at_zero import analyse, verdict
from workflow.analysis.statistics.runs import Estimate
from workflow.analysis.statistics.time_step import Bend, limit
from workflow.driver.single import one_point
from workflow.spec import load_spec

TO_FIT = 11
TO_TEST = 12
AS_GIVEN = {"optimize": False, "release_time": 0, "pure_time": 0, "warmup": 10}


def a_liquid(seed, index):
    """Nothing gives its fixed-phase energy but a longer walk with far shorter steps."""
    rng = np.random.default_rng([seed, index])
    spec = {"system": "sphere", "particles": int(rng.integers(3, 7)), "optimize": True}
    spec["kappa"] = round(float(rng.uniform(5, 20)), 1)
    fine = {"tau": [0.0025, 0.005], "blocks": 200, "pure_time": 0, "seed": seed + 100}
    found = one_point(load_spec(spec | fine)).cdmc.extrapolate()
    return Problem(spec, found.energy.item(), rng.random() / 3), found.error.item()


def in_the_plane(family, seed, index):
    if family == "deformed vortex" and index % 3:
        return (deformed_in_a_well, wild)[index % 3 - 1](seed, index), 1e-8
    for attempt in range(1000 * index, 1000 * index + 1000):
        spec = draw(seed, attempt, solved=False).spec
        facts = load_spec(spec | AS_GIVEN).largest_runs[0].facts
        if family_of(facts) == family:
            return draw(seed, attempt), 1e-8


class Series(NamedTuple):
    causes: tuple
    data: Estimate  # less the exact energy
    doubt: float  # of that


def walked(family, seed, index):
    problem, doubt = (a_liquid if family == "sphere" else partial(in_the_plane, family))(
        seed, index
    )
    effort = 25**problem.share
    walk = {"walkers": round(1000 * effort**0.3), "blocks": round(100 * effort**0.7), "seed": seed}
    points = analyse(one_point(load_spec(AS_GIVEN | problem.spec | walk)))
    if any(raised.any() for raised in verdict(points).flags.values()) or points.fit.error < 1e-7:
        return None
    steady = points.steps.steady
    data = steady._replace(value=steady.value - problem.exact)
    return Series(points.steps.causes_of_bend, data, doubt)


def gathered(function, count):
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return [found for found in pool.map(function, range(count)) if found]


def stacked(series):
    causes, data, doubts = zip(*series, strict=True)
    joined = [[*map(np.concatenate, zip(*parts, strict=True))] for parts in (causes, data)]
    return Series(joined[0], Estimate(*joined[1]), np.array(doubts))


def misses(series, priors):
    """In units of their errors, and those errors."""
    found = limit(Bend.of(*series.causes, priors), series.data)
    errors = np.hypot(found.error, series.doubt)
    return found.value / errors, errors


def refitted(series, start):
    """By the likelihood of the exact energies. The table counts where data say little."""
    free = np.flatnonzero(start)

    def priors(steps):
        values = np.array(start)
        values[free] *= np.exp(steps)
        return Bending(*values.tolist())

    def cost(steps):
        sigmas, errors = misses(series, priors(steps))
        return np.sum(np.log(errors) - stats.t.logpdf(sigmas, 30)) + steps @ steps / 2

    best = optimize.minimize(cost, np.zeros(len(free)), method="Powell").x
    return Bending(*np.round(priors(best), 2).tolist())


def bending(family, count):
    to_fit, to_test = (
        stacked(gathered(partial(walked, family, seed), count)) for seed in (TO_FIT, TO_TEST)
    )
    table = BENDING[family]
    for name, priors in {"the table's": table, "refitted": refitted(to_fit, table)}.items():
        sigmas, errors = misses(to_test, priors)
        within = np.mean(abs(sigmas) < 1)
        noise = 0.47 / np.sqrt(len(sigmas))
        report(
            f"{family}, {name} {tuple(priors)}: of {len(sigmas)} points, {within:.1%} lie within "
            f"1σ and {np.mean(abs(sigmas) > 3):.1%} beyond 3σ; the mean miss is "
            f"{sigmas.mean():+.2f}σ, their spread {sigmas.std():.2f}σ, and the typical error "
            f"{stats.gmean(errors):.2e}",
            abs(within - 0.683) < 2.5 * noise
            and np.mean(abs(sigmas) > 3) <= 0.01 + noise / 4
            and abs(sigmas.mean()) < 2.5 * stats.sem(sigmas),
        )


def excesses(kind, seed, index):
    """A row for each number of shells at which the energy is clearly above the exact one."""
    ds, exact, its_error = phase_error.walked(kind, seed, index)
    rows = []
    for shells in ds.shells.values:
        points = analyse(ds.sel(shells=[shells]))
        (record,) = points.selection.points
        facts = record.facts
        excess = points.fit.value.item() - exact
        if excess > 3 * np.hypot(points.fit.error.item(), its_error):
            noises = {"real": points.steps.noise, "imaginary": points.steps.imaginary_noise}
            rows.append(
                {name: noise.item() for name, noise in noises.items()}
                | {"excess": excess, "facts": facts, "unseen": facts.phase.unseen}
            )
    return rows


def expected(row, constants):
    """As `answers.phase` has it for a point alone. For a liquid, `like` scales what is unseen."""
    facts = row.facts
    if row.imaginary > 0:
        return row.unseen * constants.like + constants.over_noise * row.imaginary
    if facts.liquid:
        return facts.phase.prior * constants.like
    unlike = facts.ups * (facts.particles - facts.ups)
    like = facts.particles * (facts.particles - 1) // 2 - unlike
    new, old = (
        own.prior(like, unlike, facts.particles, 2, facts.phase.shells)
        for own in (constants, calibration.DOT_PHASE)
    )
    return min(facts.phase.prior * new / old, calibration.REAL_OVER_NOISE * row.real)


def phase(name, kind, count, table):
    to_fit, to_test = (
        pd.DataFrame(row for rows in gathered(partial(excesses, kind, seed), count) for row in rows)
        for seed in (TO_FIT, TO_TEST)
    )

    def logs(rows, constants):
        return np.log([expected(row, constants) / row.excess for row in rows.itertuples()])

    def residuals(steps):
        return np.append(logs(to_fit, DotPhase(*table * np.exp(steps))), steps / 2)

    steps = optimize.least_squares(residuals, np.zeros(4), loss="soft_l1").x
    for which, constants in {"the table's": table, "refitted": table * np.exp(steps)}.items():
        found = logs(to_test, DotPhase(*constants))
        near = np.mean(abs(found) < np.log(3))
        report(
            f"{name}, {which} ({', '.join(f'{value:.2g}' for value in constants)}): {near:.0%} of "
            f"{len(found)} clear excesses are met within a factor of three; their spread, which "
            f"UNCANCELLED stands for, is {stats.iqr(found, scale='normal'):.0%}",
            near >= 0.8,
        )


def main(words):
    count = next((int(word) for word in words if word.isdecimal()), None)
    asked = {word for word in words if not word.isdecimal()}
    for family in BENDING:
        if not asked or asked & {*family.split()}:
            bending(family, count or (30 if family == "sphere" else 300))
    if not asked or "dots" in asked:
        phase("dots", phase_error.a_dot, count or 100, calibration.DOT_PHASE)
    if not asked or "liquids" in asked:
        table = DotPhase(1, 1, 1, calibration.LIQUID_PHASE.over_noise)
        phase("liquids", phase_error.a_liquid, count or 14, table)


if __name__ == "__main__":
    main(sys.argv[1:])
    finish()
