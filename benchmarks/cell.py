"""Liquids and crystals in a periodic cell. The arguments choose among its parts.

references  against diagonalisations and another code
sum         the Ewald sum over random cells
phase       `phase_error` against diagonalisations in several Landau levels
coverage    the error bars of 200 walks, of random liquids and crystals
speed       the cost of a step
melting     the manual's sweep
filled      ν = 1, against Reddy and Fu's energies
crossing    where ν = 1 freezes in the bulk
"""

import resource
import sys
import time

import numpy as np

import cdmc
from benchmarks.common import fastest, finish, kernel_steps, report, scratch, sweep
from cdmc.custom.model import system_of
from cdmc.kernel.layout import ENERGY, clear
from cdmc.kernel.probe import rows_at
from cdmc.kernel.terms import Term
from cdmc.runs.defaults import STEPS
from cdmc.statistics.series import with_error
from tests import exact_cell, helpers, plain_cell, references
from workflow import plots

NAMES = "energy_per_particle", "energy_per_particle_error"


def table_of(**spec):
    return sweep({"system": "torus"} | spec)[0].cdmc.table()


def against_references():
    for m, n, aspect, angle, exact, _ in references.LAUGHLIN_IN_A_CELL:
        row = table_of(filling=1 / m, particles=n, kappa=0, aspect=aspect, angle=angle).iloc[0]
        value, error = row[[*NAMES]]
        text = f"1/{m}, N = {n}, {aspect} at {angle}°: {with_error(value, error)} against {exact}"
        report(f"{text} {row['flags']}", abs(value - exact) < 3 * error and not row["flags"])
    for m, n, kappa, vortices, theirs, its_error in references.CELL_BY_PROTOTYPE:
        state = {} if vortices is None else {"crystal": 1, "vortices": vortices}
        row = table_of(filling=1 / m, particles=n, kappa=kappa, **state).iloc[0]
        value, error = row[[*NAMES]]
        excess = value - theirs if state else abs(value - theirs)
        report(
            f"1/{m}, N = {n}, κ = {kappa:.3g}, {state or 'liquid'}: {with_error(value, error)} "
            f"against {with_error(theirs, its_error)} {row['flags']}",
            excess < 1e-4 + 3 * np.hypot(error, its_error),
        )


def ewald_sum():
    """Of the energy per particle, at places near a crystal's sites or anywhere."""
    rng = np.random.default_rng(1)
    worst = 0
    for k in range(24):
        cell = {"aspect": 4 ** rng.uniform(-1, 1), "angle": rng.uniform(30, 150)}
        cell |= {"particles": rng.integers(2, 30), "filling": 1 / rng.choice([1, 3, 5, 7])}
        crystal = {"particles": rng.choice([3, 4, 7, 12, 27]), "crystal": 1}
        system = system_of(cdmc.Torus(**cell if k % 3 else crystal))
        x, y = system.scattered(*rng.standard_normal((2, system.particles, 32)))
        z = x + 1j * y
        law = system.hamiltonian.repulsion.unit
        ours = rows_at([Term(clear), *law.terms(system.surface, len(z))], z)[ENERGY]
        errors = (ours - plain_cell.ewald(system.surface.lattice, z.T)) / len(z)
        worst = max(worst, np.sqrt(np.mean(errors**2)))
    report(
        f"a configuration's E/N is off by at most {worst:.1e}, as a root mean square", worst < 2e-7
    )


def exact_energy(particles, m, kappa, **cell):
    """The rest of the way is taken to be geometric."""
    *_, before, last = found = [
        exact_cell.energy_per_particle(particles, particles * m, kappa, levels, **cell)
        for levels in ((7, 9, 11) if particles == 3 else (4, 5, 6))
    ]
    kept = np.clip((last - before) / (before - found[0]), 0, 0.7)
    return last + (rest := (last - before) * kept / (1 - kept)), abs(rest) / 2


def phase(draw=2):
    rng = np.random.default_rng(draw)
    ratios = []
    for k in range(24):
        n = int(rng.choice([3, 4], p=[0.6, 0.4]))
        m = int(rng.choice([3, 5])) if n == 3 else 3
        kappa = round(10 ** rng.uniform(-0.5, 1), 2)
        cell = {
            "aspect": round(2 ** rng.uniform(-0.6, 0.6), 2),
            "angle": round(rng.uniform(55, 125)),
        }
        is_crystal = k % 4 == 3
        cell = {} if is_crystal else cell
        exact, doubt = exact_energy(n, m, kappa, **cell)
        rows = table_of(filling=1 / m, particles=n, kappa=kappa, crystal=int(is_crystal), **cell)
        for _, row in rows.iterrows():
            excess = row.energy_per_particle - exact
            stated = row.energy_per_particle_phase_error
            print(
                f"1/{m}, N = {n}, κ = {kappa}, {cell or f'{row.vortices} vortices'}: excess "
                f"{with_error(excess, np.hypot(row[NAMES[1]], doubt))}, stated {stated:.1e}",
                flush=True,
            )
            ratios += [excess / stated] if np.isfinite(stated) else []
    share = np.mean(abs(np.log(np.maximum(ratios, 1e-9))) < np.log(3))
    report(f"{share:.0%} of {len(ratios)} stated errors are within a factor of three", share >= 0.8)


def coverage():
    """The truth is from all of a point's replicas, with a shorter time step too."""
    rng = np.random.default_rng(3)
    scores = []
    for k in range(4):
        state = {"crystal": 1, "vortices": 2 * (k // 3)} if k > 1 else {}
        spec = {"particles": 3 + k % 2, "filling": 1 / rng.choice([3, 5]), **state}
        spec |= {"kappa": round(10 ** rng.uniform(0.3, 1.3), 1)}
        # One tuning serves all replicas, so that they have one phase.
        ds = sweep(
            {"system": "torus", "replicas": 50, "walkers": 128, "tau": [0.005, *STEPS]} | spec
        )[0]
        truth = ds.cdmc.table().iloc[0]
        each = [ds.sel(replica=[r], tau=[*STEPS]).cdmc.table().iloc[0] for r in range(50)]
        own = [(row.energy - truth.energy) / row.error for row in each]
        print(
            spec,
            f"{np.mean(np.abs(own) < 1):.0%}",
            f"{sum(bool(r['flags']) for r in each)} flagged",
        )
        scores += own
    share = np.mean(np.abs(scores) < 1)
    report(f"{share:.0%} of {len(scores)} errors cover the mean", 0.6 <= share <= 0.76)


def stepping(model, walkers=256):
    system = helpers.tuned(model)
    system = system.with_numbers(system.trial.numbers + 1e-3)
    blocks = max(1, 150 // system.particles**2)
    return kernel_steps(system, walkers, blocks, tau=0.02, block_time=0.4, time_unit="omega")


def speed():
    twelve = system_of(cdmc.Torus(kappa=3))
    times = fastest(
        {
            "cell": stepping(cdmc.Torus(kappa=3), 2048),
            "sphere": stepping(cdmc.Sphere(particles=12, kappa=3), 2048),
            "plain": lambda: plain_cell.steps(twelve.surface.lattice, 12, 3),
        },
        5,
    )
    over = times["cell"] / times["sphere"]
    report(f"N = 12: {times['cell']:.0f} ns, {over:.1f} times the sphere's", over <= 6)
    gain = times["plain"] / times["cell"]
    report(f"it is {gain:.0f} times as fast as plain NumPy", gain >= 10)
    for crystal, goal in ((0, 2.2), (1, 3)):
        sizes = {
            n: stepping(cdmc.Torus(particles=n, kappa=7, crystal=crystal), 64) for n in (12, 100)
        }
        times = fastest(sizes, 2)
        power = np.log(times[100] / times[12]) / np.log(100 / 12)
        text = f"{times[12] / 1e3:.1f} to {times[100] / 1e3:.0f} µs, N^{power:.2f}"
        report(f"crystal = {crystal}, from N = 12 to 100: {text}", power <= goal)


def melting():
    flags = "--system torus --filling 1/3,1/5,1/7 --particles 12,16 --kappa 1,7,20 --crystal 0,1"
    with scratch() as folder:
        start = time.perf_counter()
        print(
            helpers.finish(helpers.start_cdmc("sweep", *flags.split(), "-o", folder / "s"), 9999)[1]
        )
        seconds = time.perf_counter() - start
        memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
        print(helpers.finish(helpers.start_cdmc("analyze", folder / "s", "--melting"))[1])
        ds = helpers.load(folder / "s")
        if "--figure" in sys.argv:
            figure = plots.melting(ds)
            figure.axes[1].hlines(1 / 3, 15, 20, "C2", linewidth=8, alpha=0.3, zorder=0)
            figure.savefig(helpers.ROOT / "docs/melting.png", dpi=130)
        rows = ds.cdmc.table()
    print(
        rows.filter(regex="particles|filling|coulomb|crystal$|vortices|cle_error|flags").to_string()
    )
    errors = rows.energy_per_particle_error
    lowest = rows.groupby(["particles", "filling", "coulomb", "crystal"]).energy_per_particle
    quoted = errors[lowest.idxmin()]
    report(f"liquids and best crystals: errors up to {quoted.max():.1e}", quoted.max() <= 3e-5)
    report(f"{seconds:.0f} s, {memory:.0f} MB", seconds <= 1200 and memory < 1000)
    text = f"errors: median {errors.median():.0e}, largest {errors.max():.1e}"
    report(f"{text}; {np.sum(errors > 3e-5)} of {len(errors)} are over 3e-5", errors.max() <= 3e-5)


def filled():
    for (n, crystal), energies in references.REDDY_AND_FU.items():
        spec = {"filling": 1, "particles": n, "crystal": crystal, "blocks": 50, "walkers": 128}
        rows = table_of(kappa=[radius / 2**0.5 for radius in energies], **spec)
        for (radius, theirs), (_, row) in zip(energies.items(), rows.iterrows(), strict=True):
            value, error = row[[*NAMES]]
            text = f"N = {n}, crystal = {crystal}, r_s = {radius}: {with_error(value, error)}"
            report(f"{text} against {theirs} {row['flags']}", value < theirs)


def crossing():
    spec = {"system": "torus", "filling": 1, "particles": [9, 16, 36], "crystal": [0, 1]}
    spec |= {"kappa": np.array([55, 85]) / 2**0.5, "blocks": 45, "walkers": 384}
    rows = sweep(spec)[0].cdmc.table("melting")
    print(rows.filter(regex="particles|^coulomb|gain(_error)?$|_rs(_error)?$|flags").to_string())
    value, error = rows.iloc[0][["bulk_critical_rs", "bulk_critical_rs_error"]]
    text = f"the bulk crossing is at r_s = {with_error(value, error)}, and Reddy and Fu's near 47"
    report(text, np.isfinite(value))


if __name__ == "__main__":
    parts = {"references": against_references, "sum": ewald_sum, "phase": phase}
    parts |= {"coverage": coverage, "speed": speed, "melting": melting, "filled": filled}
    parts |= {"crossing": crossing}
    for name in [word for word in sys.argv[1:] if word != "--figure"] or parts:
        parts[name]()
    finish()
