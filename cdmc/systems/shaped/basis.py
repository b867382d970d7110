"""Orbitals as sums of Hermite functions, for the shared sum of determinants.

An orbital is exp(iχ)·Σ C_mn·h_m(u/ℓ_u)·h_n(v/ℓ_v), where u and v run along the well's own axes from
its centre c. The phase χ = A(c)·r + γ·uv changes to the gauge in which the sum is shortest. The
Hermite functions have h_n′ = √(2n)·h_(n−1) − t·h_n and h_n″ = (t² − 2n − 1)·h_n.
"""

from typing import Any, NamedTuple

import numpy as np

from cdmc.arrays import Array
from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, LOG, NODE, PHASE, place_of, set_gradient
from cdmc.kernel.terms import Parameters
from cdmc.vector.algebra import Complex, constant, multiply_add, square
from cdmc.vector.lanes import Lanes, Pack, narrow, where
from cdmc.vector.maths import exp_saturating, log_positive
from cdmc.vector.strips import Table, from_row
from cdmc.vector.tracing import formula


class Frame(NamedTuple):
    x: float  # of the centre
    y: float
    cosine: float  # of the angle from x to u
    sine: float
    length_u: float
    length_v: float
    field: float
    twist: float  # γ

    def local(self, x: Any, y: Any) -> tuple[Any, Any]:
        """u and v. It is a formula, like the next."""
        dx = x - self.x
        dy = y - self.y
        return self.cosine * dx + self.sine * dy, self.cosine * dy - self.sine * dx

    def gauge(self, x: Any, y: Any) -> Any:
        """χ."""
        u, v = self.local(x, y)
        return 0.5 * self.field * (self.x * y - self.y * x) + self.twist * u * v

    def place(self, u: Array, v: Array) -> Array:
        return complex(self.x, self.y) + complex(self.cosine, self.sine) * (u + 1j * v)


def hermite(t: Array, count: int) -> Array:
    """The first so many, along a new last axis."""
    h = [0 * t, np.pi**-0.25 * np.exp(-t * t / 2)]
    for n in range(count - 1):
        h.append((np.sqrt(2) * t * h[-1] - np.sqrt(n) * h[-2]) / np.sqrt(n + 1))
    return np.stack(h[1:], axis=-1)


@formula
def _scaled(frame: Frame, place: Any) -> Complex:
    u, v = frame.local(*place)
    return Complex(u * (1 / frame.length_u), v * (1 / frame.length_v))


@formula
def _gauge(frame: Frame, place: Any) -> Lanes:
    return frame.gauge(*place)


@formula
def _gradients(frame: Frame, place: Any, by_u: Complex, by_v: Complex) -> tuple[Any, Any]:
    """Re ∇L and Im ∇L, along x and y."""
    u, v = frame.local(*place)
    turn = Complex(frame.cosine, frame.sine)
    imag = turn * Complex(by_u.imag + frame.twist * v, by_v.imag + frame.twist * u)
    return turn * Complex(by_u.real, by_v.real), imag + Complex(-frame.y, frame.x) * (
        0.5 * frame.field
    )


def add_gauge_phase(pack: Pack, particles: int, p: Parameters) -> None:
    for i in range(particles):
        pack[PHASE] += _gauge(p, place_of(pack, i))


class Expanded(NamedTuple):
    """It leaves −∇²L in the energy's rows."""

    frame: Frame
    notes: int  # an electron keeps h_n of u as a real part, and of v as an imaginary one
    orbitals: int
    terms: int
    m: Array  # for each term, like the next
    n: Array
    real: Array  # C, at term·orbitals + orbital
    imag: Array
    roots: Array  # √(n/2)

    @property
    def is_real(self) -> bool:
        return False

    @classmethod
    def of(cls, frame: Frame, orders: Array, coefficients: Array) -> "Expanded":
        """`coefficients` is over (term, orbital), and `orders` has each term's m and n."""
        used = abs(coefficients).max(axis=1) > 0
        m, n = orders[used].T
        kept = coefficients[used].ravel()
        notes = int(orders[used].max()) + 1
        roots = np.sqrt(np.arange(notes) / 2)
        return cls(frame, notes, coefficients.shape[1], len(m), m, n, kept.real, kept.imag, roots)

    def formula(self, z: Array) -> Array:
        """The matrix, with the electrons along its second-last axis."""
        u, v = self.frame.local(z.real, z.imag)
        along = hermite(u / self.frame.length_u, self.notes)[..., self.m]
        across = hermite(v / self.frame.length_v, self.notes)[..., self.n]
        coefficients = (self.real + 1j * self.imag).reshape(self.terms, self.orbitals)
        return (
            along * across @ coefficients * np.exp(1j * self.frame.gauge(z.real, z.imag))[..., None]
        )

    def fill(self, strip: Pack, particles: int, h: Table, notes: Table) -> Lanes:
        """Far out the Gaussian is taken out of a row, which would otherwise underflow."""
        log = narrow(0.0)
        for i in range(particles):
            t = _scaled(self.frame, place_of(strip, i))
            own = from_row(notes, i * self.notes)
            inside = where(square(t) > 2.0 * self.notes + 10, 2.0 * self.notes + 10, square(t))
            log -= 0.5 * (square(t) - inside)
            own[0] = Complex(exp_saturating(-0.5 * inside), narrow(1.0))
            for n in range(1, self.notes):
                raised = Complex(t.real * own[n - 1].real, t.imag * own[n - 1].imag)
                own[n] = (raised - own[max(n - 2, 0)] * self.roots[n - 1]) * (1 / self.roots[n])
            row = from_row(h, i * self.orbitals)
            for o in range(self.orbitals):
                row[o] = constant(t, 0.0)
            for k in range(self.terms):
                value = own[self.m[k]].real * own[self.n[k]].imag
                for o in range(self.orbitals):
                    at = k * self.orbitals + o
                    c = Complex(narrow(self.real[at]), narrow(self.imag[at]))
                    row[o] = multiply_add(value, c, row[o])
        return log

    def finish(self, strip: Pack, particles: int, found: Any, notes: Table) -> None:
        log, value, _, all_slopes = found
        over_u = 1 / self.frame.length_u
        over_v = 1 / self.frame.length_v
        energy = constant(value, 0.0)
        for i in range(particles):
            own = from_row(notes, i * self.notes)
            slopes = from_row(all_slopes, i * self.orbitals)
            by_u = by_v = constant(value, 0.0)
            for k in range(self.terms):
                weight = constant(value, 0.0)  # ∂lnΦ by this term's value
                for o in range(self.orbitals):
                    at = k * self.orbitals + o
                    c = Complex(narrow(self.real[at]), narrow(self.imag[at]))
                    weight = multiply_add(c, slopes[o], weight)
                m = self.m[k]
                n = self.n[k]
                lower_u = 2 * self.roots[m] * own[max(m - 1, 0)].real
                lower_v = 2 * self.roots[n] * own[max(n - 1, 0)].imag
                by_u = multiply_add(lower_u * own[n].imag, weight, by_u)
                by_v = multiply_add(lower_v * own[m].real, weight, by_v)
                quanta = 2 * m * over_u * over_u + 2 * n * over_v * over_v
                energy = multiply_add(quanta * own[m].real * own[n].imag, weight, energy)
            t = _scaled(self.frame, place_of(strip, i))
            by_u = Complex(by_u.real - t.real, by_u.imag) * over_u
            by_v = Complex(by_v.real - t.imag, by_v.imag) * over_v
            well = (1.0 - t.real * t.real) * over_u**2 + (1.0 - t.imag * t.imag) * over_v**2
            energy += by_u * by_u + by_v * by_v + Complex(well, narrow(0.0))
            v, twist = _gradients(self.frame, place_of(strip, i), by_u, by_v)
            set_gradient(strip, i, v, twist)
        strip[LOG] = log + 0.5 * log_positive(square(value))
        strip[ENERGY], strip[ENERGY_IMAG] = energy
        strip[NODE] = where(value.real < 0.0, 1.0 * (self.frame.field == 0), 0.0)
