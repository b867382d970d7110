"""A double dot in GaAs: two wells along x, each as stiff as the parabolic one.

    cdmc sweep --system slater --particles 2 --material GaAs --confinement 3 \
        --custom double_dot.py --spin 0,1 --tesla 0:2:5 -o qubit.zarr
"""

HBAR_SQUARED_OVER_MASS = 76.1996 / 0.067  # in meV·nm²


def potential_mev(x, y, confinement, distance=48.97, detuning=0.0):
    """x, y and the wells' `distance` are in nm. The `detuning` between the wells is in meV."""
    spring = confinement**2 / (2 * HBAR_SQUARED_OVER_MASS)
    two_wells = (x * x - distance**2 / 4) ** 2 / distance**2
    # The parabolic well is there already, so its part along x is taken away.
    return spring * (two_wells - x * x) + detuning * x / distance
