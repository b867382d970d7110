"""The sphere: a step against plain NumPy, its growth with N, memory, and the three-body term."""

import resource
import time
from dataclasses import replace

import numpy as np

import cdmc
from benchmarks.common import fastest, finish, kernel_steps, report
from cdmc.statistics import series as statistics
from tests import plain_sphere
from tests.helpers import tuned

COEFFICIENTS = [-0.5, 0.1, 0.1, 0.1, -0.02]


def steps_of(system):
    walked = tuned(system, np.array(COEFFICIENTS))
    return kernel_steps(walked, 256, 1 + 500 // system.particles**2)


def step_costs():
    for filling, size, goal in (("1/3", 12, 20), ("1/3", 32, 20), ("2/5", 20, 10)):
        system = cdmc.Sphere(filling=filling, particles=size)

        def in_numpy(system=system):
            return 2560 * len(plain_sphere.walk(system, COEFFICIENTS, 0.01, 256, 10, 1))

        cost = fastest({"ours": steps_of(system), "NumPy": in_numpy}, rounds=4)
        ratio = cost["NumPy"] / cost["ours"]
        report(
            f"ν = {filling}, N = {size}: {cost['ours']:.0f} ns, {ratio:.1f} times NumPy",
            ratio >= goal,
        )


def growth():
    cost = fastest({size: steps_of(cdmc.Sphere(particles=size)) for size in (32, 100)}, rounds=3)
    power = np.log(cost[100] / cost[32]) / np.log(100 / 32)
    report(f"N = 32 and 100: {cost[32]:.0f} and {cost[100]:.0f} ns, or N^{power:.2f}", power < 2.2)


def memory():
    result = cdmc.run(cdmc.Sphere(particles=64), tau=0.04, blocks=6, warmup=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    report(
        f"N = 64 with the default 1000 walkers: {result}; {peak:.0f} MB at the peak", peak < 1000
    )


def three_body_term():
    """With pairs alone, the last coefficient is held at zero."""

    class PairsAlone(cdmc.Sphere):
        def trial(self, hamiltonian):
            whole = super().trial(hamiltonian)
            return replace(whole, parts=whole.parts[:-1])

    for values in (
        {"kappa": 1},
        {"particles": 10, "kappa": 5},
        {"particles": 8, "filling": 0.4, "kappa": 3},
    ):
        costs = []
        for kind in (PairsAlone, cdmc.Sphere):
            vector = cdmc.run(kind(**values), walkers=64, blocks=1, warmup=0).trial_parameters
            start = time.process_time()
            result = cdmc.run(tuned(kind(**values), vector), tau=0.02, walkers=128, blocks=3000)
            seconds, count = time.process_time() - start, np.array([2990])
            _, residuals = statistics.weighted_mean(
                result.energy_fixed_phase[None, 10:], result.weight[None, 10:], count
            )
            costs.append(statistics.standard_error(residuals, count).error[0] ** 2 * seconds)
        report(
            f"{values}: the three-body term takes error² × time to {costs[1] / costs[0]:.2f}",
            costs[1] < costs[0],
        )


if __name__ == "__main__":
    three_body_term()
    step_costs()
    growth()
    memory()
    finish()
