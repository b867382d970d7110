"""A program that uses all that the manual of 0.3.0 adds. It must run in every later release."""

import contextlib
import io
import json

import numpy as np
import xarray
from matplotlib.figure import Figure

import cdmc
import workflow
from cdmc_cli import main
from workflow import plots


def command(line):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(line.split()) == 0, line
    return out.getvalue()


def has(thing, names):
    for name in names.split():
        assert np.size(thing[name] if isinstance(thing, dict) else getattr(thing, name)), name


def first_row(line):
    return json.loads(command(f"{line} --json"))[0]


def with_errors(names):
    return " ".join(f"{name} {name}_error {name}_phase_error" for name in names.split())


def coulomb_law(r, depth=1.0):
    return 1 / np.sqrt(r * r + depth * depth)


def potential_mev(x, y, squeeze=0.002):
    return squeeze * y * y


SHORT = {"walkers": 32, "blocks": 12, "warmup": 2, "tau": [0.04, 0.02], "optimize": False}
SHORT_FLAGS = "--walkers 32 --blocks 12 --warmup 2 --tau 0.04,0.02 --optimize false"

# Systems, and their check
singlet = cdmc.Sphere(particles=4, filling="2/3", kappa=2, polarization=0, shells=0, well_width=1)
has(cdmc.check(singlet), "passed gradient_error energy_error")
assert cdmc.Sphere(particles=4, filling="2/5", polarisation=0, shells=1).flux_quanta
assert cdmc.Dot(coulomb=1, well_width=1).well_width
assert cdmc.Slater(particles=2, momentum=0, spin=0, well_width=1).well_width
command("check --m 2")
for material in ("AlAs", "InAs", "InSb", "Si", "Ge", "ZnO"):
    command(f"check --system sphere --particles 3 --material {material} --tesla 9")

# A sample
sample = "--material GaAs --sheet-density 1,2 --well-nm 30 --particles 3,4"
states = "--quasiholes 0,1 --quasiparticles 0,1"
command(f"sweep --system sphere {sample} {states} {SHORT_FLAGS} -o sample.zarr")
has(first_row("analyze sample.zarr"), "phase_error phase_error_from material subband_gap")
GAPS = with_errors("charge_gap activation_gap")
has(first_row("analyze sample.zarr --gap --units meV"), GAPS)
has(first_row("analyze sample.zarr --bulk --units kelvin"), GAPS)
assert "tabular" in command("analyze sample.zarr --bulk --units kelvin --latex")
assert "GaAs" in command("methods sample.zarr")
ds = xarray.open_zarr("sample.zarr")
for what in ("points", "gap", "bulk"):
    has(ds.cdmc.table(what), "flags")
has(ds.cdmc.extrapolate(), f"phase_error {with_errors('energy_per_particle')}")
FLAGS = "second_subband untuned_phase basis_too_small wrong_orbitals flux_tube different_phases"
has(ds.cdmc.extrapolate()["flags"].sel(flag=FLAGS.split()), "flag")
assert plots.gap(ds, x="sheet_density", units="kelvin", bulk=True, ax=Figure().subplots()).axes

# Spin, and a law of one's own
spec = {"system": "sphere", "filling": "2/5", "polarization": [0, 1], "particles": [4, 6]}
ds = workflow.sweep(spec | SHORT | {"kappa": [1, 2], "custom": [coulomb_law]}, "spins.zarr")
ZEEMAN = f"{with_errors('critical_zeeman')} flags"
has(ds.cdmc.transitions(), ZEEMAN)
has(ds.cdmc.table("transitions"), ZEEMAN)
has(first_row("analyze spins.zarr --transitions"), ZEEMAN)
plots.transitions(ds, x="coulomb").savefig("zeeman.pdf")

# A dot of any shape
spec = {"system": "slater", "material": "GaAs", "confinement": 3, "tesla": [0, 1], "shells": 0}
ds = workflow.sweep(spec | SHORT | {"particles": [1, 2], "custom": [potential_mev]}, "qubit.zarr")
assert first_row("analyze qubit.zarr")["momentum"] is None
has(ds.cdmc.table("ground_state", units="meV"), with_errors("exchange"))
has(ds.cdmc.ground_state()["flags"].sel(flag=["unresolved_exchange"]), "flag")
assert plots.addition_spectrum(ds, units="meV").axes
plots.exchange(ds.sel(particles=2), units="meV").savefig("exchange.pdf")
