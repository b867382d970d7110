"""Pure estimates: how often their error bars cover the truth, and their cost in time and memory."""

import tracemalloc

import numpy as np
from scipy import special

import cdmc
from benchmarks.common import fastest, finish, kernel_steps, report, sweep
from cdmc.custom.model import system_of
from cdmc.runs.plan import Run
from cdmc.runs.segments import advance
from cdmc.runs.settings import Settings

SWEEPS = 200


def coverage():
    # With β = 1 + k·10⁻⁹ the physics is the same, but each point has its own random numbers.
    ds, _ = sweep({"gamma": 0.7, "pure_time": 4, "beta": 1 + 1e-9 * np.arange(SWEEPS)})
    found, curve = ds.cdmc.observables().squeeze(), ds.cdmc.density().squeeze()
    covered = float((abs(found.radius_squared - 2) < found.radius_squared_error).mean())
    flagged = float(found["flags"].any("flag").mean())
    report(
        f"⟨r²⟩ is covered in {covered:.1%} of {SWEEPS}; {flagged:.1%} flagged",
        0.6 <= covered <= 0.8,
    )
    edges = 0.2 * np.arange(curve.r.size + 1)
    exact = np.diff(special.gammainc(1, edges**2 / 2)) / np.diff(np.pi * edges**2)
    scores = ((curve.number_density - exact) / curve.number_density_error).values[:, exact > 1e-4]
    shares = np.mean(abs(scores) < 1, axis=0)
    report(
        f"{len(shares)} bins of n(r) are covered in {shares.min():.1%} to {shares.max():.1%}, "
        f"{shares.mean():.1%} in all; χ²/dof is {np.mean(scores**2):.2f}",
        shares.min() >= 0.6 and shares.max() <= 0.8,
    )


def time():
    for system, blocks in (
        (cdmc.Electron(m=4, alpha=1.4), 100),
        (cdmc.Dot(particles=12, m=3, coulomb=1), 8),
    ):
        cost = fastest(
            {lag: kernel_steps(system, 1000, blocks, tau=0.04, pure_time=lag) for lag in (0, 4)}
        )
        more = cost[4] / cost[0] - 1
        particles = system_of(system).particles
        report(f"N = {particles}, τ = 0.04: {more:.1%} more time", more <= 0.2)


def memory():
    sizes = {}
    for lag, blocks in ((2, 30), (20, 30), (2, 300)):
        run = Run(
            system_of(cdmc.Electron(gamma=0.9)), Settings(tau=0.04, walkers=20_000, pure_time=lag)
        )
        tracemalloc.start()
        advance(run, None, blocks)
        sizes[lag, blocks] = tracemalloc.get_traced_memory()[1] / 20_000
        tracemalloc.stop()
    text = ", ".join(f"{size:.0f} for lag {t} and {n} blocks" for (t, n), size in sizes.items())
    report(f"bytes a walker: {text}", max(sizes.values()) < 1.1 * min(sizes.values()))


if __name__ == "__main__":
    time()
    memory()
    coverage()
    finish()
