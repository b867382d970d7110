"""One electron in a uniform field: Ψ_T* = (αx + iβy)^m exp(−γΩr²/4)."""

from dataclasses import dataclass, replace
from typing import ClassVar

from cdmc.facts import Facts, Ring
from cdmc.kernel.layout import (
    ENERGY,
    ENERGY_IMAG,
    KX,
    KY,
    LOG,
    PHASE,
    VX,
    VY,
    X,
    Y,
    place_of,
    rows_of,
)
from cdmc.kernel.terms import Parameters, Term
from cdmc.parameters import parameter
from cdmc.systems import vortex
from cdmc.systems.vortex import ALPHA, BETA, CONSTANT, CURVATURE, OWN, POWER, SPRING, Vortices
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Pack, fma
from cdmc.vector.maths import arctan2, log_positive
from cdmc.vector.strips import STRIPS, strip_at

# Worked out beforehand, which saves a tenth of the term's time.
HALF_M, HALF_PULL, PULL, M_ALPHA, M_BETA, CORE = range(OWN, OWN + 6)


@dataclass(frozen=True, kw_only=True)
class Electron(Vortices):
    """The paper's electron, in an optional parabolic well. α = β = γ = 1 is an exact state."""

    name: ClassVar[str] = "electron"
    title: ClassVar[str] = "One electron in a magnetic field"
    particles: ClassVar[int] = 1
    vortices: ClassVar[int] = 1

    m: int = parameter(
        0, "orbital quantum number", whole=True, least=-1000, most=1000,
        advice="For the fractional m of anyons, use system = 'dot'.",
    )  # fmt: skip

    @property
    def facts(self) -> Facts:
        trial, exact = (Ring(abs(self.m), gamma * self.rate) for gamma in (self.gamma, 1))
        return replace(super().facts, trial_ring=trial, exact_ring=exact)

    def trial_terms(self) -> list[Term]:
        shape = self._shape()
        m, alpha, beta, spring = shape[:4]
        core = m * (m - 1) * (beta * beta - alpha * alpha)
        return [(_trial, (*shape, m / 2, -spring / 2, -spring, m * alpha, m * beta, core))]

    def phase_terms(self) -> list[Term]:
        return [(_phase, self._shape())]

    def guide_terms(self) -> list[Term]:
        return [(_guide, self._shape()), *self.hamiltonian_terms(vector_potential=False)]


def _trial(pack: Pack, particles: int, p: Parameters) -> None:
    """The derivatives want many registers, and the logarithm's long series wants many lanes."""
    for index in range(STRIPS):
        _derivatives(strip_at(pack, index), p)
    log_square = log_positive(pack[LOG])
    x, y = place_of(pack, 0)
    pack[LOG] = fma(p[HALF_M], log_square, p[HALF_PULL] * fma(x, x, y * y))


@inlined
def _derivatives(pack: Pack, p: Parameters) -> None:
    """Leaves |z|² in the row LOG."""
    at = rows_of(0)
    x, y = pack[at + X], pack[at + Y]
    r2, pull, m_alpha, m_beta = fma(x, x, y * y), p[PULL], p[M_ALPHA], p[M_BETA]
    pack[LOG], reciprocal, real, imag = vortex.inverse(x, y, p)
    # ∇L = m·(α, iβ)/z − spring·r
    pack[at + VX], pack[at + KX] = fma(m_alpha, real, pull * x), m_alpha * imag
    pack[at + VY], pack[at + KY] = fma(-m_beta, imag, pull * y), m_beta * real

    field_real, field_imag = vortex.field_energy(x, y, reciprocal, p)
    smooth = fma(p[CURVATURE], r2, p[CONSTANT]) + field_real
    pack[ENERGY] = fma(p[CORE], (real - imag) * (real + imag), smooth)  # CORE/z²
    pack[ENERGY_IMAG] = fma(2 * p[CORE], real * imag, field_imag)


def _phase(pack: Pack, particles: int, p: Parameters) -> None:
    at = rows_of(0)
    pack[PHASE] += p[POWER] * arctan2(p[BETA] * pack[at + Y], p[ALPHA] * pack[at + X])


def _guide(pack: Pack, particles: int, p: Parameters) -> None:
    at = rows_of(0)
    x, y, spring = pack[at + X], pack[at + Y], p[SPRING]
    q, gx, gy, laplacian = vortex.softened(x, y, p)
    pack[LOG] = 0.5 * p[POWER] * log_positive(q) - 0.5 * spring * (x * x + y * y)
    pack[at + VX], pack[at + VY] = gx - spring * x, gy - spring * y
    pack[ENERGY] = 2 * spring - laplacian
    pack[at + KX] = pack[at + KY] = pack[ENERGY_IMAG] = 0.0
