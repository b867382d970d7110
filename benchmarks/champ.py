"""Error² × CPU seconds on five dots, against the Fortran code CHAMP. Name cases to run only those.

CHAMP's figures (QMC-Cornell/CHAMP of October 2020, -O3 -march=native, one Zen 3 core) are for one
determinant with its own optimised Jastrow factor, and are good to about 30%. They are scaled to
this machine by the plain NumPy walk's best time in the whole run, which favours CHAMP. Both sides
use the same τ, and leave out the optimisation.
"""

import sys
import time
from typing import NamedTuple

import llvmlite.binding
import numpy as np

import cdmc
from benchmarks.common import fastest, finish, report
from cdmc.statistics import series as statistics
from tests import plain
from tests.helpers import tuned

NUMPY_THERE = 280.0  # ns a walker-step
GOAL = 200 if llvmlite.binding.get_host_cpu_features().get("avx512f") else 150
WALKERS, WARMUP = 256, 20
SEEDS = 1, 2, 3  # the median counts


class Case(NamedTuple):
    system: object
    step: float  # τΩ
    blocks: int  # of 1/Ω
    champ: float  # error² × seconds, in Hartree


def closed_shell(particles, omega0):
    return cdmc.Slater(particles=particles, omega0=omega0, momentum=0, spin=0, shells=0)


CASES = {
    "pair": Case(cdmc.Dot(field=0, omega0=1, coulomb=1), 0.02, 8000, 4.6e-11),
    "polarised": Case(
        cdmc.Dot(particles=6, m=1, field=2, omega0=0.5, coulomb=1), 0.022, 4000, 7.2e-6
    ),
    "six": Case(closed_shell(6, 0.28), 0.028, 4000, 3.7e-6),
    "twelve": Case(closed_shell(12, 1), 0.05, 3000, 1.2e-4),
    "twenty": Case(closed_shell(20, 1), 0.05, 2000, 5.1e-4),
}


def numpy_here():
    system = cdmc.Electron(m=4, alpha=1.4)
    walk = {"NumPy": lambda: 10_000 * len(plain.walk(system, 0.01, 1000, 1000, seed=1))}
    return fastest(walk, rounds=4)["NumPy"]


def measure(case, seed):
    """Error² × seconds, and a line about the run."""
    common = {"time_unit": "omega", "tau": case.step, "walkers": WALKERS, "pure_time": 0}
    common["seed"] = seed
    vector = cdmc.run(case.system, optimize=True, blocks=1, warmup=0, **common).trial_parameters
    walked = tuned(case.system, vector)
    start = time.process_time()
    result = cdmc.run(walked, optimize=False, blocks=case.blocks, **common)
    seconds = time.process_time() - start

    energies, weights = result.energy.real[None, WARMUP:] / 2, result.weight[None, WARMUP:]
    count = np.array([energies.size])
    mean, residuals = statistics.weighted_mean(energies, weights, count)
    error = statistics.standard_error(residuals, count).error[0]
    steps = WALKERS * case.blocks * round(1 / case.step)
    return error**2 * seconds, (
        f"E = {statistics.with_error(mean[0], error)}, {1e6 * seconds / steps:.3f} µs a "
        f"walker-step, σ(E_L) = {np.sqrt(result.variance[WARMUP:].mean()) / 2:.2g}"
    )


def main(names):
    baseline, found = numpy_here(), {}
    for name in names:
        found[name] = sorted(measure(CASES[name], seed) for seed in SEEDS)[len(SEEDS) // 2]
        baseline = min(baseline, numpy_here())
    print(f"NumPy takes {baseline:.0f} ns a walker-step")
    for name, (cost, text) in found.items():
        ahead = CASES[name].champ * baseline / NUMPY_THERE / cost
        report(
            f"{name}: {text}, error² × seconds {cost:.1e}; {ahead:.0f} times CHAMP", ahead >= GOAL
        )


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
    finish()
