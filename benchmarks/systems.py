"""The cost of a step for many particles and for a user's trial function, and memory."""

import tracemalloc

import numpy as np

import cdmc
from benchmarks.common import fastest, finish, kernel_steps, report
from tests import plain


def log_trial(x, y, m, alpha, beta, gamma):
    return m * np.log(alpha * x + 1j * beta * y) - gamma * (x * x + y * y) / 4


def many_particles():
    print("Laughlin's m = 3 with Coulomb and Jastrow, 1000 walkers; ns per walker-step")
    for particles in (2, 6, 12, 20):
        system = cdmc.Dot(particles=particles, m=3, coulomb=1)
        steps = 600 // particles
        cost = fastest(
            {
                "ours": kernel_steps(system, 1000, blocks=max(2, 200 // particles**2)),
                "NumPy": lambda s=system, n=steps: (
                    10_000 * len(plain.walk(s, 0.01, 1000, n, seed=1))
                ),
            },
            rounds=5,
        )
        acceptance = cdmc.run(system, blocks=3, warmup=1).acceptance.mean()
        ratio = cost["NumPy"] / cost["ours"]
        report(
            f"N = {particles:2}: {cost['ours']:6.1f} against NumPy's {cost['NumPy']:7.0f}, "
            f"{ratio:.1f} times; acceptance {acceptance:.3f}",
            ratio >= 8 and acceptance > 0.9,
        )


def custom_trial():
    base = cdmc.Electron(m=4, alpha=1.4)
    systems = {"built in": base, "log_trial": cdmc.Custom(base, log_trial=log_trial)}
    cost = fastest({name: kernel_steps(system, 1000, 100) for name, system in systems.items()})
    share = cost["built in"] / cost["log_trial"]
    report(
        f"the paper's function as log_trial runs at {share:.2f} of the built-in speed", share >= 0.5
    )


def memory():
    per_walker = []
    for walkers in (10**5, 10**6):
        tracemalloc.start()
        cdmc.run(cdmc.Electron(m=4, alpha=1.4), walkers=walkers, blocks=1, warmup=0, block_time=0.2)
        per_walker.append(tracemalloc.get_traced_memory()[1] / walkers)
        tracemalloc.stop()
    text = "peak memory: {:.0f} bytes a walker at 10⁵ walkers, {:.0f} at 10⁶".format(*per_walker)
    report(text, per_walker[1] < 1.1 * per_walker[0])


if __name__ == "__main__":
    many_particles()
    custom_trial()
    memory()
    finish()
