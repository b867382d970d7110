"""A program that uses all that the manual of 0.1.0 names. It must run in every later release."""

import contextlib
import csv
import io
import json
from pathlib import Path

import numpy as np
import xarray

import cdmc
import workflow
from cdmc_cli import main
from workflow import plots


def command(line, status=0):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(line.split()) == status, line
    return out.getvalue()


def has(thing, names):
    for name in names.split():
        assert np.size(thing[name] if isinstance(thing, dict) else getattr(thing, name)), name


def interaction(r, g=0.5):
    return g * np.exp(-r * r)


def log_trial(x, y, m, gamma):
    return m * np.log(x + 1j * y) - gamma * (x * x + y * y) / 4


ARRAYS = """energy energy_fixed_phase weight energy_half_window weight_half_window variance
acceptance clipped mean_phase population radius radial_density density outside edge exact_energy"""
RELEASE = "release_energy release_weight release_norm wave_function release"
SHORT = {"walkers": 32, "blocks": 6, "warmup": 2, "bin_width": 1}

# One run
electron = cdmc.Electron(m=2, alpha=1.4, beta=1, gamma=0.9, field=1, omega0=0.1)
result = cdmc.run(
    electron, method="cdmc", seed=2, replica=1, tau=0.02, block_time=0.5, start="uniform", box=8,
    boundary="free", release_time=0.2, **SHORT,
)  # fmt: skip
assert isinstance(result, cdmc.Result)
has(result, f"mean error r x y {ARRAYS} {RELEASE}")
dot = cdmc.Dot(m=1, particles=3, coulomb=1, jastrow=2)
has(cdmc.run(cdmc.Custom(dot, interaction=interaction, g=2), **SHORT), "pair_density r_pair")
has(cdmc.run(cdmc.Custom(electron, log_trial=log_trial), method="vmc", **SHORT), "mean")
has(cdmc.run(cdmc.Electron(), method="literal", boundary="periodic", **SHORT), "population")
assert issubclass(cdmc.InputError, ValueError)
assert issubclass(cdmc.RunError, RuntimeError)

# A sweep, its Dataset and its analysis
grid = {"m": [1, 2], "alpha": {"start": 1, "stop": 1.4, "num": 2}, "walkers": [32, 64]}
effort = {"replicas": 2, "blocks": 30, "warmup": 2, "release_time": 0.5, "segment_seconds": 5}
spec = {"system": "electron", "method": "cdmc", "seed": 1, "grid": grid, "run": effort}
workflow.sweep(spec, "a.zarr", None, cluster=None, workers=2, retry_failed=False)
ds = xarray.open_zarr("a.zarr", chunks=None)
assert ds.status.dims == ("m", "alpha", "beta", "gamma", "walkers", "tau", "replica")
has(ds, f"status message blocks_done blocks_wanted seconds field omega0 {ARRAYS} {RELEASE}")
has(ds.attrs, "format_version spec versions")
kept = ds.sel(m=2, alpha=1.4, gamma=1, block=slice(10, None))
assert np.isfinite(kept.energy.real.weighted(kept.weight.fillna(0)).mean("block")).all()
kept.to_zarr("kept.zarr", zarr_format=2)
has(xarray.open_zarr("kept.zarr").cdmc.extrapolate(), "energy")

options = {"estimator": "fixed_phase", "units": "hartree", "warmup": 3}
has(
    ds.cdmc.energy(**options),
    "energy error energy_imag error_imag autocorrelation_time warmup runs",
)
points = ds.cdmc.extrapolate(fit="quadratic", **options)
has(points, "energy error energy_imag error_imag exact_energy runs fit slope curvature covariance")
has(points, "chi2 dof p_value released_energy energy_infinite_walkers")
assert (points.fit == "quadratic").all()
assert points.energy.where(~points["flags"].any("flag")).dims == ds.status.dims[:-2]
FLAGS = """failed_runs unfinished single_tau too_short drifting population_bias clipped
low_acceptance large_tau poor_fit replicas_disagree imaginary_energy box_edge infinite_variance
literal_vortex release_phase_lost release_falling"""
has(points["flags"].sel(flag=FLAGS.split()), "flag")
has(ds.cdmc.reblock(estimator="complex", warmup=3), "error error_of_error block_size chosen_size")
has(ds.cdmc.release(units="natural", fit="linear", warmup=3), "energy error mean_phase usable")
has(ds.cdmc.density(), "mixed modulus probability ring_radius ring_width exact_modulus")
has(ds.cdmc.density(), "exact_probability exact_ring_radius exact_ring_width")
assert ds.cdmc.wave_function().dims[-2:] == ("y", "x")

point = ds.sel(m=2, alpha=1.4, walkers=64)
FIGURES = "traces reblocking extrapolation radial_density density release wave_function"
for name in FIGURES.split():
    assert getattr(plots, name)(point).axes
plots.energy_map(ds.sel(walkers=64), x="m", y="alpha").savefig("map.png")
soft = workflow.sweep({"system": "dot", "g": 1, "custom": [interaction]} | SHORT, "soft.zarr")
has(soft.attrs, "custom_source custom_functions custom_fingerprints")
assert plots.pair_density(soft).axes

# The commands
KEYS = "m alpha beta gamma field omega0 walkers energy error energy_imag error_imag exact_energy"
KEYS += " fit chi2 dof runs released_energy released_error released_time"
KEYS += " energy_infinite_walkers error_infinite_walkers"
every = "--estimator fixed_phase --units hartree --fit linear --warmup 3"
assert {*KEYS.split(), "flags"} <= json.loads(command(f"analyze a.zarr --json {every}"))[0].keys()
assert {*KEYS.split(), "flags"} <= {*next(csv.reader(command("analyze a.zarr --csv").split("\n")))}
command("init")
command("init --system dot -o dot.toml")
command("init --cluster slurm -o cluster.yaml")
command("sweep sweep.toml -o b.zarr --dry-run")
command("submit dot.toml -o b.zarr --cluster cluster.yaml --dry-run")
command("sweep dot.toml --m 1 --walkers 32 --blocks 12 -o b.zarr --workers 1 --retry-failed")
command("sweep -o b.zarr --blocks 14 --replicas 1 --target-error 0.1 --budget 1e7")
assert json.loads(command("analyze b.zarr --json"))[0]["target_met"] in (True, False)
assert "6 done" in command("status b.zarr")
command("report b.zarr -o b.html --points 1")
Path("mine.py").write_text("def potential(x, y, extend, pure_time, tesla): return extend * tesla")
line = "--custom mine.py --extend 0.5 --pure-time 1 --tesla -1 --blocks 12"
assert json.loads(command(f"run {line} --json"))[0]["energy"] == 0.5
command(f"sweep {line} --walkers 32 -o c.zarr")
command("sweep --tau 0 -o d.zarr", status=2)
command("paper -o figures --seed 2")
