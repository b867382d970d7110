"""N particles in a dot: Ψ_T* = Π (αx_ij + iβy_ij)^m · exp(−γΩΣr²/4) · exp Σ u(r_ij)."""

from dataclasses import dataclass, replace
from typing import ClassVar

from cdmc.facts import Facts
from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, KX, KY, LOG, PHASE, VX, VY, X, Y, rows_of
from cdmc.kernel.terms import Parameters, Term
from cdmc.parameters import LENGTH, parameter
from cdmc.systems import plane, triples, vortex
from cdmc.systems.base import Factor
from cdmc.systems.vortex import ALPHA, BETA, CONSTANT, CURVATURE, OWN, POWER, SPRING, Vortices
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Lanes, Pack, spread, sqrt
from cdmc.vector.maths import arctan2, log_positive

COULOMB, CUSP, RANGE = range(OWN, OWN + 3)
_FACTORS_PER_LOG = 8  # one logarithm serves a product of this many, far from overflow
_NO_CUSP = (
    "With no Jastrow term the local energy diverges where two bosons meet, and E(τ) is no line. "
    "Set optimize = true, or jastrow = 3."
)


@dataclass(frozen=True, kw_only=True)
class Dot(Vortices):
    """Bosons (m = 0), a filled Landau level (1), Laughlin's state (3) or anyons (a fraction)."""

    name: ClassVar[str] = "dot"
    title: ClassVar[str] = "Particles with no spin in a quantum dot"
    takes_material: ClassVar[bool] = True

    particles: int = parameter(2, "number of particles", whole=True, least=2, most=200)
    coulomb: float = parameter(0.0, "strength of the repulsion 2·coulomb/r")
    jastrow: float = parameter(3.0, "range of the Jastrow term; 0 for none", units=LENGTH, least=0)

    @property
    def vortices(self) -> int:
        return self.particles * (self.particles - 1) // 2

    @property
    def reach(self) -> float:
        swelling = (3 * abs(self.coulomb) * (self.particles - 1) / self.rate**2) ** (1 / 3)
        return super().reach + swelling  # a classical charged droplet

    @property
    def facts(self) -> Facts:
        free = super().facts
        if not self.coulomb:
            return free
        # Bosons have no phase, and that of two particles follows from their angular momentum.
        exact_phase = free.exact_phase and (self.m == 0 or self.particles == 2)
        hazards = free.hazards | ({"infinite_variance": _NO_CUSP} if self._lacks_cusp else {})
        return replace(free, exact_energy=None, exact_phase=exact_phase, hazards=hazards)

    def facts_for(self, tuned: bool) -> Facts:
        facts = super().facts_for(tuned)
        return replace(facts, hazards={}) if tuned and self._lacks_cusp else facts

    def factors(self, guide: bool = False) -> list[Factor]:
        cusp = 0.0 if self.jastrow else self.coulomb / (2 * abs(self.m) + 1)
        field, droplet = self.field * (not guide), self.particles > 2 and self.m != 0
        smooth = plane.smooth_factors(self, self.symmetry, field, cusp)
        return smooth + [triples.three_body(self.rate, field)] * droplet

    @property
    def _lacks_cusp(self) -> bool:
        return self.m == 0 and self.jastrow == 0 and self.coulomb != 0

    def trial_terms(self) -> list[Term]:
        return [(_trial, self._shape())]

    def phase_terms(self) -> list[Term]:
        return [(_phase, self._shape())]

    def guide_terms(self) -> list[Term]:
        return [
            (plane.clear, ()),
            (_guide, self._shape()),
            *self.hamiltonian_terms(vector_potential=False),
        ]

    def hamiltonian_terms(self, vector_potential: bool) -> list[Term]:
        return super().hamiltonian_terms(vector_potential) + self._repulsion()

    def observables(self) -> dict[str, list[Term]]:
        return super().observables() | {"interaction_energy": self._repulsion()}

    def _repulsion(self) -> list[Term]:
        return [(plane.coulomb, (self.coulomb,))] if self.coulomb else []

    def _shape(self) -> tuple[float, ...]:
        cusp = self.coulomb / (2 * abs(self.m) + 1) if self.jastrow else 0.0
        return (*super()._shape(), self.coulomb, cusp, self.jastrow)


@inlined
def _jastrow(x: Lanes, y: Lanes, p: Parameters) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """For u = cℓr/(ℓ + r): u, u′/r, the Laplacian u″ + u′/r, and 1/r."""
    r = sqrt(x * x + y * y)
    both = 1.0 / (r * (p[RANGE] + r))  # one division for two reciprocals
    over_r, over_sum = both * (p[RANGE] + r), both * r
    fraction = p[RANGE] * over_sum
    slope = p[CUSP] * fraction * fraction
    return p[CUSP] * fraction * r, slope * over_r, slope * (over_r - 2.0 * over_sum), over_r


def _trial(pack: Pack, particles: int, p: Parameters) -> None:
    m, alpha, beta, spring = p[POWER], p[ALPHA], p[BETA], p[SPRING]
    deformation = alpha * alpha - beta * beta
    log = energy = energy_imag = spread(0.0)
    product, factors = spread(1.0), 0

    # Over the pairs, rows K gather S_i = Σ_j 1/z_ij and rows V gather J_i = Σ_j ∇_i u(r_ij).
    for i in range(particles):
        a = rows_of(i)
        s_real = s_imag = jx = jy = spread(0.0)
        for j in range(i):
            b = rows_of(j)
            x, y = pack[a + X] - pack[b + X], pack[a + Y] - pack[b + Y]
            if m != 0:
                square, reciprocal, real, imag = vortex.inverse(x, y, p)
                s_real, s_imag = s_real + real, s_imag + imag
                pack[b + KX], pack[b + KY] = pack[b + KX] - real, pack[b + KY] - imag
                product, factors = product * square, factors + 1
                if factors == _FACTORS_PER_LOG:
                    log += 0.5 * m * log_positive(product)
                    product, factors = spread(1.0), 0
                if deformation != 0:
                    field_real, field_imag = vortex.field_energy(x, y, reciprocal, p)
                    energy += 2 * m * deformation * (real * real - imag * imag) + field_real
                    energy_imag += 4 * m * deformation * real * imag + field_imag
            if p[COULOMB] != 0:
                u, slope, laplacian, over_r = _jastrow(x, y, p)
                jx, jy = jx + slope * x, jy + slope * y
                pack[b + VX], pack[b + VY] = pack[b + VX] - slope * x, pack[b + VY] - slope * y
                log += u
                energy += 2.0 * (p[COULOMB] * over_r - laplacian)
        pack[a + KX], pack[a + KY], pack[a + VX], pack[a + VY] = s_real, s_imag, jx, jy
    log += 0.5 * m * log_positive(product)

    # ∇_i L = G_i + J_i − spring·r_i, with G_i = m·(α, iβ)·S_i. What is left of −(∇L)² follows.
    for i in range(particles):
        a = rows_of(i)
        x, y, jx, jy = pack[a + X], pack[a + Y], pack[a + VX], pack[a + VY]
        s_real, s_imag = m * pack[a + KX], m * pack[a + KY]
        gx, gy, kx, ky = alpha * s_real, -beta * s_imag, alpha * s_imag, beta * s_real
        vx, vy, r2 = gx - spring * x, gy - spring * y, x * x + y * y
        log -= 0.5 * spring * r2
        energy += p[CURVATURE] * r2 - deformation * (s_real * s_real - s_imag * s_imag)
        energy -= jx * (2.0 * vx + jx) + jy * (2.0 * vy + jy)
        energy_imag -= 2.0 * (deformation * s_real * s_imag + jx * kx + jy * ky)
        pack[a + VX], pack[a + VY], pack[a + KX], pack[a + KY] = vx + jx, vy + jy, kx, ky
    pack[LOG], pack[ENERGY], pack[ENERGY_IMAG] = log, p[CONSTANT] + energy, energy_imag


def _phase(pack: Pack, particles: int, p: Parameters) -> None:
    for i in range(particles):
        for j in range(i):
            a, b = rows_of(i), rows_of(j)
            x, y = pack[b + X] - pack[a + X], pack[b + Y] - pack[a + Y]
            pack[PHASE] += p[POWER] * arctan2(p[BETA] * y, p[ALPHA] * x)


def _guide(pack: Pack, particles: int, p: Parameters) -> None:
    spring = p[SPRING]
    for i in range(particles):
        a = rows_of(i)
        pack[LOG] -= 0.5 * spring * (pack[a + X] * pack[a + X] + pack[a + Y] * pack[a + Y])
        pack[a + VX] -= spring * pack[a + X]
        pack[a + VY] -= spring * pack[a + Y]
        pack[ENERGY] += 2 * spring
        for j in range(i):
            b = rows_of(j)
            x, y = pack[a + X] - pack[b + X], pack[a + Y] - pack[b + Y]
            q, gx, gy, laplacian = vortex.softened(x, y, p)
            u, slope, jastrow_laplacian, _ = _jastrow(x, y, p)
            gx, gy = gx + slope * x, gy + slope * y
            pack[LOG] += 0.5 * p[POWER] * log_positive(q) + u
            pack[a + VX], pack[a + VY] = pack[a + VX] + gx, pack[a + VY] + gy
            pack[b + VX], pack[b + VY] = pack[b + VX] - gx, pack[b + VY] - gy
            pack[ENERGY] -= 2.0 * (laplacian + jastrow_laplacian)
