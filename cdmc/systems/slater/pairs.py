"""The repulsion, and a Jastrow factor of the distances, apart for like and for unlike spins."""

import numpy as np

from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, LOG, VX, VY, place_of, rows_of
from cdmc.kernel.terms import Parameters
from cdmc.systems.base import Factor
from cdmc.systems.jastrow import POWERS, push
from cdmc.systems.pair_function import (
    CUSP,
    POWER,
    REPULSION,
    SERIES,
    pair_function,
    pair_parameters,
)
from cdmc.vector.lanes import Pack, fma, narrow
from cdmc.vector.strips import (
    STRIPS,
    Complex,
    complex_table,
    constant,
    multiply_add,
    square,
    strip_at,
)

# From KINDS on come `pair_function`'s parameters, for like spins and then for unlike ones.
FIELD, UPS, KINDS = range(3)
_PER_KIND = SERIES + POWERS


def jastrow(
    ups: int,
    downs: int,
    field: float,
    coulomb: float,
    length: float,
    powers: tuple[float, float],
    softening: float,
) -> Factor:
    """It also adds the repulsion, which needs the same distances."""
    values, free, fixed = [field, ups], [], []
    for cusp, power, present in zip(
        (coulomb / 3, coulomb), powers, (ups > 1, downs > 0), strict=True
    ):
        fixed += [len(values) + k for k in (REPULSION, CUSP, POWER)]
        free += [len(values) + SERIES + k for k in range(POWERS * present)]
        values += pair_parameters(2 * coulomb, length, cusp, power, softening)
    return Factor(
        _pair_sum, np.array(values), np.array(free), np.ones(len(free), bool), tuple(fixed)
    )


def _pair_sum(pack: Pack, particles: int, p: Parameters) -> None:
    places, forces, ups = complex_table(particles), complex_table(particles), int(p[UPS])
    for index in range(STRIPS):
        strip, log, energy, energy_imag = (
            strip_at(pack, index),
            narrow(0.0),
            narrow(0.0),
            narrow(0.0),
        )
        for i in range(particles):
            places[i] = own = Complex(*place_of(strip, i))
            force = constant(own, 0.0)
            for j in range(i):
                apart, at = own - places[j], KINDS + _PER_KIND * ((i < ups) != (j < ups))
                u, slope, curvature, repulsion = pair_function(square(apart), p, at)
                log, energy = log + u, energy + fma(slope + curvature, -2.0, repulsion)
                force, forces[j] = (
                    multiply_add(slope, apart, force),
                    multiply_add(-slope, apart, forces[j]),
                )
            forces[i] = force
        for i in range(particles):
            real, imag = push(strip, i, forces[i].real, forces[i].imag, p[FIELD])
            energy, energy_imag = energy - real, energy_imag - imag
        strip[LOG] += log
        strip[ENERGY] += energy
        strip[ENERGY_IMAG] += energy_imag


def gaussian(pack: Pack, particles: int, p: Parameters) -> None:
    """Add L, ∇L and −∇²L for L = −p[0]·Σr²/2, and the constant p[1] to the energy."""
    pack[ENERGY] += 2 * particles * p[0] + p[1]
    for i in range(particles):
        x, y = place_of(pack, i)
        pack[LOG] -= 0.5 * p[0] * (x * x + y * y)
        pack[rows_of(i) + VX] -= p[0] * x
        pack[rows_of(i) + VY] -= p[0] * y
