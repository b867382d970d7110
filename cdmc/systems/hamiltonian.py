"""Terms that give the local energy of any trial function from the derivatives of its logarithm."""

from cdmc.kernel.lanes import Pack, sqrt
from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, FIRST_PARTICLE, KX, KY, LOG, VX, VY, X, Y
from cdmc.kernel.terms import Parameters, rows_of


def clear(pack: Pack, particles: int, p: Parameters) -> None:
    """Zero the rows that later terms add to."""
    for row in range(LOG, FIRST_PARTICLE):
        pack[row] = 0.0
    for particle in range(particles):
        at = rows_of(particle)
        pack[at + VX] = pack[at + VY] = pack[at + KX] = pack[at + KY] = 0.0


def kinetic_and_well(pack: Pack, particles: int, p: Parameters) -> None:
    """Add −(∇L)² + 2iA·∇L + A² + omega0²r² to the −∇²L that the energy rows hold."""
    field, omega0 = p[0], p[1]
    for particle in range(particles):
        at = rows_of(particle)
        x, y, vx, vy = pack[at + X], pack[at + Y], pack[at + VX], pack[at + VY]
        qx, qy = pack[at + KX] + 0.5 * field * y, pack[at + KY] - 0.5 * field * x  # Im ∇L − A
        pack[ENERGY] += qx * qx + qy * qy - vx * vx - vy * vy + omega0 * omega0 * (x * x + y * y)
        pack[ENERGY_IMAG] -= 2.0 * (vx * qx + vy * qy)


def coulomb(pack: Pack, particles: int, p: Parameters) -> None:
    for i in range(particles):
        for j in range(i):
            x = pack[rows_of(i) + X] - pack[rows_of(j) + X]
            y = pack[rows_of(i) + Y] - pack[rows_of(j) + Y]
            pack[ENERGY] += 2 * p[0] / sqrt(x * x + y * y)
