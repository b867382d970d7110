"""A program that uses all that the manual of 0.2.0 adds. It must run in every later release."""

import contextlib
import io
import json

import numpy as np
import xarray

import cdmc
import workflow
from cdmc_cli import main
from workflow import plots


def command(line):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(line.split()) == 0, line
    return out.getvalue()


def rows(line):
    return json.loads(command(f"{line} --json"))


def has(thing, names):
    for name in names.split():
        assert np.size(thing[name] if isinstance(thing, dict) else getattr(thing, name)), name


def with_errors(names):
    return " ".join(f"{name} {name}_error" for name in names.split())


def log_trial(x, y, stretch=1.0):
    return -stretch * (x * x + y * y) / 4


def observable(x, y):
    return x * x - y * y


SHORT = {"walkers": 32, "blocks": 12, "warmup": 2}
SHORT_FLAGS = "--walkers 32 --blocks 12 --warmup 2 --tau 0.04,0.02"
PURE = with_errors("potential_energy interaction_energy kinetic_energy radius_squared")

# One run
hall = cdmc.Sphere(particles=4, filling=2 / 5, coulomb=2, quasiholes=0, quasiparticles=0)
has(cdmc.run(hall, optimize=False, **SHORT), "mean error pure_estimate")
dot = cdmc.Slater(particles=2, momentum=1, spin=1, shells=0, field=1, omega0=0.5, coulomb=1)
has(cdmc.run(dot, time_unit="omega", pure_time=1, **SHORT), "mean error")

# Tuning and pure estimates
spec = {"custom": [log_trial, observable], "stretch": 0.8, "optimize": ["stretch"], "pure_time": 2}
ds = workflow.sweep(spec | SHORT, "tuned.zarr")
has(ds, "run pure_estimate pure_weight pure_ancestors pure_radial_density pure_batch_weight")
has(ds, "pure_lag pure_quantity pure_batch optimization_step trial_parameter trial_parameters")
has(ds, "optimization_energy optimization_error optimization_variance optimization_chosen")
has(ds.attrs, "axes")
has(ds.cdmc.observables(), f"{PURE} {with_errors('observable')} flags")
has(ds.cdmc.table(), "energy error system method seed units upper_bound")
has(rows("analyze tuned.zarr")[0], f"{PURE} upper_bound optimized optimized_stretch")
FLAGS = "unvisited_well short_lag few_ancestors"
has(ds.cdmc.extrapolate()["flags"].sel(flag=FLAGS.split()), "flag")
assert plots.optimization(ds).axes
command("sweep --m 1 --optimise --time-unit omega --pure-time 1 -o unused.zarr --dry-run")
has(workflow.join(ds, xarray.open_zarr("tuned.zarr")).cdmc.table(), "energy error runs")

# The sphere
command("init --system sphere -o sphere.toml")
states = "--filling 1/3 --particles 3,4 --kappa 1 --quasiholes 0,1 --quasiparticles 0,1"
command(f"sweep --system sphere {states} {SHORT_FLAGS} --release-time 0.1 -o hall.zarr")
command("sweep --extend --coulomb 2 -o hall.zarr --dry-run")
ds = xarray.open_zarr("hall.zarr")
GAPS, PER_PARTICLE = with_errors("charge_gap exciton_gap"), with_errors("energy_per_particle")
has(ds.cdmc.extrapolate(), f"{PER_PARTICLE} {with_errors('released_energy_per_particle')}")
has(ds.cdmc.observables(), with_errors("inverse_distance"))
has(ds.cdmc.gap(), f"{GAPS} flags")
has(ds.cdmc.bulk(), f"{GAPS} {PER_PARTICLE}")
assert ds.cdmc.bulk()["flags"].sel(flag="few_sizes").all()
has(ds.cdmc.density(), with_errors("number_density pair_correlation"))
has(rows("analyze hall.zarr")[0], PER_PARTICLE)
has(rows("analyze hall.zarr --gap")[0], GAPS)
has(rows("analyze hall.zarr --bulk")[0], f"{GAPS} {PER_PARTICLE}")
assert plots.gap(ds, x="particles").axes
assert plots.energy_per_particle(ds, x="particles").axes
assert plots.number_density(ds.sel(quasiholes=1, quasiparticles=0)).axes
assert plots.pair_correlation(ds.sel(quasiholes=0, quasiparticles=0)).axes

# Dots with spin
command("init --system slater -o slater.toml")
command("sweep --system slater --particles 2 --material GaAs --tesla 1 -o unused.zarr --dry-run")
grid = {"particles": [2, 3, 4], "confinement": 3.32, "tesla": [0, 1], "shells": 0, "tau": 0.04}
material = {"mass": 0.067, "epsilon": 12.4, "g": -0.44}
spec = {"system": "slater", "material": material, "grid": grid | {"walkers": 32}}
ds = workflow.sweep(spec | {"run": {"blocks": 12, "warmup": 2, "optimize": False}}, "gaas.zarr")
has(ds, "pure_pair_density pure_radial_density_down pure_pair_density_unlike")
GROUND = "momentum spin energy error next_momentum next_spin next_energy next_error "
GROUND += with_errors("chemical_potential addition_energy")
ground = ds.cdmc.ground_state(units="meV")
has(ground, GROUND)
has(ground["flags"].sel(flag=["close_call", "search_edge"]), "flag")
has(rows("analyze gaas.zarr --ground-state --units meV")[0], GROUND)
has(rows("analyze gaas.zarr")[0], "shells determinants")
has(ds.cdmc.density(), with_errors("number_density_up number_density_down spin_density"))
has(ds.cdmc.density(), with_errors("pair_correlation_like pair_correlation_unlike"))
assert plots.ground_state(ds.sel(particles=3), units="meV").axes
assert plots.spin_density(ds.sel(particles=3, tesla=0, momentum=1, spin=0.5), units="meV").axes
command("report gaas.zarr -o gaas.html --units meV --points 0")
