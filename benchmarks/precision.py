"""What single precision does to the local energy, on the walkers of each system that uses it.

The same walkers are evaluated in both precisions, so the mean of the difference is the bias.
"""

import numpy as np

import cdmc
from benchmarks.champ import CASES
from benchmarks.common import finish, report
from tests.helpers import rounding_of

WELL = {"omega0": 0.14, "particles": 6}
SYSTEMS = {
    **{name: CASES[name].system for name in ("six", "twelve", "twenty")},
    "six, many shells": cdmc.Slater(momentum=0, spin=0, **WELL),
    "six, L = 6": cdmc.Slater(momentum=6, spin=1, field=0.3, **WELL),
    "six, L = 21": cdmc.Slater(momentum=21, spin=3, shells=2, field=1, **WELL),
    "six, λ = 70": cdmc.Slater(momentum=0, spin=0, coulomb=26, **WELL),
    "eight": cdmc.Slater(particles=8, momentum=0, spin=1, omega0=0.3),
    "1/3, N = 12": cdmc.Sphere(particles=12, kappa=1),
    "1/3, N = 32": cdmc.Sphere(particles=32, kappa=10),
    "1/3, N = 100": cdmc.Sphere(particles=100, kappa=10),
    "five": cdmc.Slater(particles=5, momentum=8, spin=0.5, omega0=0.28, field=0.44),
    "a liquid in a cell": cdmc.Torus(particles=36, kappa=10),
    "a crystal": cdmc.Torus(particles=16, filling="1/5", kappa=7, crystal=1, vortices=2),
    "2/5, in a well": cdmc.Sphere(filling="2/5", particles=8, kappa=1, well_width=2),
}

if __name__ == "__main__":
    for name, system in SYSTEMS.items():
        energy, change, log = rounding_of(system, walkers=60_000 // system.particles)
        bias = change.mean() / energy.std()
        error = change.std() / energy.std() / np.sqrt(len(change))
        report(
            f"{name}: in units of σ(E_L), a bias of {bias:.1e} ± {error:.0e} and a noise of "
            f"{change.std() / energy.std():.0e}; the bias is {change.mean() / energy.mean():.0e} "
            f"of E, and ln|Ψ| has a noise of {log.std():.0e}",
            abs(bias) < 1e-4,
        )
    finish()
