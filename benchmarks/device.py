"""Tables, gates and the cost of J. The arguments choose among its parts.

wells     a table against its formula and a diagonalisation, on 20 random double wells
gate      against exact energies, and a far gate against none
speed     a step with a table, against the formula's
cost      the CPU time to an error of J, beside release 0.3.0
coverage  the errors of J over 200 seeds
tutorial  the manual's sweep
"""

import json
import resource
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import cdmc
from benchmarks.common import earlier_tree, fastest, finish, kernel_steps, report, scratch, sweep
from cdmc.statistics.series import with_error
from tests import helpers, references
from tests.exact_wells import Gaussians
from workflow import plots

PAIR = {"system": "slater", "particles": 2, "spin": [0, 1], "pure_time": 0}
# In silicon, two wells of 3 meV that lie 42 nm apart.
SILICON = """
def potential_mev(x, y):
    return 9 / 802.1 * ((x * x - 42**2 / 4) ** 2 / 42**2 + y * y)
"""
TIMED = """
import json, sys, time, workflow
ds = workflow.sweep(json.loads(sys.argv[1]), sys.argv[2], workers=1)
found = ds.cdmc.ground_state(units="meV")
print(found.exchange.item(), found.exchange_error.item(), time.process_time())
"""


def in_gaussians(wells):
    def potential(x, y):
        each = (
            d * np.exp(-((x - z.real) ** 2 + (y - z.imag) ** 2) / 2 / w**2) for z, d, w in wells
        )
        return sum(each)

    return potential


def tabulated(formula):
    axis = np.linspace(-12, 12, 200)
    table = cdmc.Table(axis, axis, formula(axis[:, None], axis))
    return lambda x, y: table(x, y)


def wells(count=20):
    rng = np.random.default_rng(1)
    for k in range(count):
        apart = rng.uniform(1.7, 2.4) * np.exp(1j * rng.uniform(0, 1))
        own = [(s * apart, -rng.uniform(5.5, 6.5), rng.uniform(1.2, 1.5)) for s in (-1, 1)]
        gate = k % 2 * round(rng.uniform(1, 4), 2)
        spec = PAIR | {"omega0": 0, "gate_distance": gate}
        rows = [
            sweep(spec | {"custom": {"potential": f}})[0].cdmc.table("ground_state").iloc[0]
            for f in (in_gaussians(own), tabulated(in_gaussians(own)))
        ]
        law = (lambda r, d=gate: 1 / r - 1 / np.hypot(r, 2 * d)) if gate else None
        singlet, triplet = (
            Gaussians(2, spin, own, law=law).energies([(0, 1), (0, 1), (0, 0), (1, 1)], [50, 80])
            for spin in (0, 1)
        )
        exact = triplet[-1] - singlet[-1]
        doubt = np.hypot(np.ptp(singlet), np.ptp(triplet))
        is_met = abs(rows[0].exchange - rows[1].exchange) < 3 * np.hypot(
            *(row.exchange_error for row in rows)
        )
        for row in rows:
            allowed = 3 * np.hypot(row.exchange_error, doubt) + row.exchange_phase_error
            is_met &= abs(row.exchange - exact) < allowed
        found = " and ".join(
            f"{with_error(r.exchange, r.exchange_error)} {r['flags']}" for r in rows
        )
        report(f"gate {gate}: {found} against {with_error(exact, doubt)}", is_met)


def gate():
    spec = {"system": "sphere", "kappa": 0, "shells": 2, "walkers": 256}
    rows = sweep(spec | {"gate_distance": [*references.GATED_SIX]})[0].cdmc.table()
    for _, row in rows.iterrows():
        value, error = row.energy_per_particle, row.energy_per_particle_error
        exact = references.GATED_SIX[row.gate_distance]
        text = f"d = {row.gate_distance}: {with_error(value, error)} against {exact}"
        report(text, abs(value - exact) < 2e-4 + 3 * error)
    cell = {"system": "torus", "particles": 4, "kappa": 7, "crystal": [0, 1], "vortices": 0}
    charged = {"system": "sphere", "particles": 4, "quasiholes": [0, 1], "quasiparticles": [0, 1]}
    dot = PAIR | {"omega0": 0, "custom": {"potential": lambda x, y: (x * x - 2) ** 2 / 8 + y * y}}
    for spec, view, name in (
        (charged, "gap", "charge_gap"),
        (cell, "melting", "crystal_gain"),
        (dot, "ground_state", "exchange"),
    ):
        rows = sweep(spec | {"gate_distance": [0, 300], "walkers": 256})[0].cdmc.table(view)
        values, errors = rows[name], rows[f"{name}_error"]
        text = f"{name}, bare and far: {', '.join(map(with_error, values, errors))}"
        report(text, np.ptp(values) < 3 * np.hypot(*errors))


def speed():
    formula = in_gaussians([(-2, -6, 1.3), (2, -6, 1.3)])
    base = cdmc.Slater(particles=2, spin=0, omega0=0)
    times = fastest(
        {
            name: kernel_steps(helpers.tuned(cdmc.Custom(base, potential=f)), 256, 10)
            for name, f in (("formula", formula), ("table", tabulated(formula)))
        }
    )
    ratio = times["table"] / times["formula"]
    report(f"a step takes {times['table']:.0f} ns, {ratio:.2f} times the formula's", ratio <= 1.5)


def silicon(folder):
    (folder / "si.py").write_text(SILICON)
    return PAIR | {"material": "Si", "confinement": 0, "custom": str(folder / "si.py")}


def cost():
    """The squared error times all the CPU time but the compiling. Both sides run at once."""
    costs = np.zeros((3, 2))
    with earlier_tree() as earlier, scratch() as folder, ThreadPoolExecutor(2) as pool:
        spec = silicon(folder)

        def timed(side, seed, blocks):
            own = json.dumps(spec | {"seed": seed, "blocks": blocks})
            line = [sys.executable, "-c", TIMED, own, folder / f"{seed}{side}"]
            done = subprocess.run(line, cwd=(earlier, helpers.ROOT)[side], capture_output=True)
            return [*map(float, done.stdout.split())]

        [*pool.map(timed, (0, 1), (9, 9), (12, 12))]
        sides, seeds = np.indices((3, 2)).reshape(2, -1)[::-1].tolist()
        found = pool.map(timed, sides, seeds, [600] * 6)
        for side, seed, (value, error, seconds) in zip(sides, seeds, found, strict=True):
            print(f"J = {with_error(1e3 * value, 1e3 * error)} µeV in {seconds:.1f} s", flush=True)
            costs[seed, side] = error**2 * seconds
    ratio = np.median(costs[:, 1] / costs[:, 0])
    report(f"an error of J takes {ratio:.3f} of the time that it did", ratio <= 0.25)


def coverage():
    with scratch() as folder:
        ds = sweep(silicon(folder) | {"replicas": 200, "walkers": 32})[0]
    truth = ds.cdmc.ground_state().exchange.item()
    each = [ds.sel(replica=[r]).cdmc.ground_state() for r in range(200)]
    share = np.mean([abs(own.exchange.item() - truth) < own.exchange_error.item() for own in each])
    report(f"{share:.0%} of the errors of J cover their mean", 0.6 <= share <= 0.76)


def tutorial():
    flags = "--system slater --particles 2 --material Si --gate-nm 30 --spin 0,1 --detuning=-4:4:9"
    with scratch() as folder:
        own = "--custom", helpers.ROOT / "examples/device.py", "-o", folder / "s"
        start = time.perf_counter()
        print(helpers.finish(helpers.start_cdmc("sweep", *flags.split(), *own), 9999)[1])
        seconds = time.perf_counter() - start
        memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
        asked = "analyze", folder / "s", "--ground-state", "--units", "MHz"
        print(helpers.finish(helpers.start_cdmc(*asked))[1])
        if "--figure" in sys.argv:
            figure = plots.exchange(helpers.load(folder / "s"), units="MHz")
            figure.savefig(helpers.ROOT / "docs/device.png", dpi=150)
    report(f"{seconds:.0f} s, {memory:.0f} MB", seconds <= 300 and memory < 1000)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (wells, gate, speed, cost, coverage, tutorial)}
    for name in [word for word in sys.argv[1:] if word != "--figure"] or parts:
        parts[name]()
    finish()
