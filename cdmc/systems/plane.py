"""Particles in a plane, in a uniform field and a parabolic well."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from cdmc.arrays import Array
from cdmc.errors import InputError
from cdmc.kernel.geometry import Pair
from cdmc.kernel.layout import (
    ENERGY,
    ENERGY_IMAG,
    FIRST_PARTICLE,
    KX,
    KY,
    LOG,
    VX,
    VY,
    X,
    Y,
    place_of,
    rows_of,
)
from cdmc.kernel.terms import Parameters, Term
from cdmc.systems import jastrow
from cdmc.systems.base import Builtin, Factor, System
from cdmc.systems.jastrow import Symmetry
from cdmc.vector.lanes import Lanes, Pack, absolute, rint, sqrt

EDGE = 0.45  # of a periodic box's side, from its centre: the outer tenth of the way


class Plane(NamedTuple):
    """The geometry, with A = field·(−y, x)/2. A `period` wraps positions, but not A."""

    field: float
    period: float

    def moved(self, place: Pair, drift: Pair, chi: Pair) -> Pair:
        x, y = place[0] + drift[0] + chi[0], place[1] + drift[1] + chi[1]
        if self.period > 0:
            return x - self.period * rint(x / self.period), y - self.period * rint(y / self.period)
        return x, y

    def carried(self, vector: Pair, start: Pair, end: Pair) -> Pair:
        return vector

    def vector_potential(self, place: Pair) -> Pair:
        return -0.5 * self.field * place[1], 0.5 * self.field * place[0]

    def flux(self, start: Pair, end: Pair) -> Lanes:
        return 0.5 * self.field * (start[0] * end[1] - start[1] * end[0])

    def radius(self, place: Pair) -> Lanes:
        return sqrt(place[0] * place[0] + place[1] * place[1])

    def distance(self, one: Pair, other: Pair) -> Lanes:
        return self.radius((one[0] - other[0], one[1] - other[1]))

    def at_edge(self, place: Pair) -> Lanes:
        limit = EDGE * self.period if self.period > 0 else math.inf
        return (absolute(place[0]) > limit) | (absolute(place[1]) > limit)


def irregular_cloud(particles: int) -> Array:
    """Places x + iy, about 1 apart, none of which sits on a symmetry's node."""
    return np.sqrt(np.arange(particles) + 0.7) * np.exp(2.4j * np.arange(1, particles + 1))


def far_places(system: System) -> Array:
    """One particle goes far away, or all do together, or they fly apart."""
    cloud = irregular_cloud(system.particles)[:, None] * system.reach / (3 * system.particles**0.5)
    far = 4 * system.reach * np.exp(2j * np.pi * (np.arange(16) + 0.1) / 16)
    first = np.arange(system.particles)[:, None] == 0
    return np.hstack([cloud + first * far, cloud + far, (cloud - cloud.mean()) * far + first * far])


def smooth_factors(
    system: System, symmetry: Symmetry, field: float, cusp: float = 0
) -> list[Factor]:
    """`cusp` is what the trial function lacks where two particles meet."""
    own = jastrow.one_particle(symmetry, system.reach / 3, field)
    if system.particles == 1:
        return [own]
    return [own, jastrow.pairs(symmetry, 2.5 / math.sqrt(system.omega), field, cusp)]


@dataclass(frozen=True, kw_only=True)
class Planar(Builtin):
    """A system in the plane. It has a `field` and an `omega0`, and takes custom functions."""

    # The keys that say which problem is solved, as against how well the trial function fits it.
    hamiltonian_keys: ClassVar[tuple[str, ...]] = ("field", "omega0", "coulomb", "particles", "m")

    if TYPE_CHECKING:

        @property
        def field(self) -> float: ...

        @property
        def omega0(self) -> float: ...

    @property
    def rate(self) -> float:
        """Ω."""
        return math.sqrt(self.field**2 + 4 * self.omega0**2)

    @property
    def unit_at(self) -> str:
        return "" if abs(self.field) == 1 else "field = 1"

    def geometry(self, period: float) -> Plane:
        return Plane(float(self.field), float(period))

    def check(self, release: bool) -> None:
        if self.rate == 0:
            raise InputError("field = 0 with omega0 = 0 binds nothing. Make one of them nonzero.")
        if release:
            self.check_single_valued()
        super().check(release)

    def under_custom_functions(self, replaces_trial: bool) -> "Planar":
        """What they go on top of."""
        return self

    def pair_factor(self, guide: bool) -> Factor | None:
        """If the system has one of its own, in the place of the usual one."""
        return None

    def check_single_valued(self) -> None:
        """Raise an InputError if the trial function's phase is not."""

    @property
    def symmetry(self) -> Symmetry:
        """Of the modulus that the walk will find."""
        return Symmetry.CIRCLE

    def factors(self, guide: bool = False) -> list[Factor]:
        return smooth_factors(self, self.symmetry, self.field * (not guide))

    def far_places(self) -> Array:
        return far_places(self)

    def observables(self) -> dict[str, list[Term]]:
        return {
            "potential_energy": [(squares, (self.omega0**2,))],
            "interaction_energy": [],
            "radius_squared": [(squares, (1 / self.particles,))],
        }

    def hamiltonian_terms(self, vector_potential: bool) -> list[Term]:
        """Terms that turn ∇L and −∇²L, for any L, into the local energy."""
        return [(kinetic_and_well, (self.field * vector_potential, self.omega0))]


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


def squares(pack: Pack, particles: int, p: Parameters) -> None:
    for particle in range(particles):
        x, y = place_of(pack, particle)
        pack[ENERGY] += p[0] * (x * x + y * y)


def coulomb(pack: Pack, particles: int, p: Parameters) -> None:
    for i in range(particles):
        for j in range(i):
            x = pack[rows_of(i) + X] - pack[rows_of(j) + X]
            y = pack[rows_of(i) + Y] - pack[rows_of(j) + Y]
            pack[ENERGY] += 2 * p[0] / sqrt(x * x + y * y)
