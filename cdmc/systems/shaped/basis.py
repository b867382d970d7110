"""Orbitals as sums of Hermite functions around each well, for the shared sum of determinants.

A well's part of an orbital is exp(iχ)·Σ C_mn·h_m(u/ℓ_u)·h_n(v/ℓ_v), where u and v run along the
well's own axes from its centre c. The phase χ = A(c)·r + γ·uv changes to the gauge in which the sum
is shortest. The Hermite functions have h_n′ = √(2n)·h_(n−1) − t·h_n and h_n″ = (t² − 2n − 1)·h_n.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.kernel.layout import (
    ENERGY,
    ENERGY_IMAG,
    KX,
    LOG,
    NODE,
    PHASE,
    add_pair,
    place_of,
    rows_of,
    set_gradient,
)
from cdmc.kernel.terms import Parameters, Term
from cdmc.parts.part import Part, Whole
from cdmc.parts.product import from_derivatives
from cdmc.surfaces.base import Surface
from cdmc.vector.algebra import Complex, Number, as_complex, constant, multiply_add, square
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Lanes, Pack, narrow, where
from cdmc.vector.maths import exp_saturating, log_positive, sincos
from cdmc.vector.strips import Table, complex_table, from_row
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

    @classmethod
    def fitting(cls, centre: complex, stretch: Array, field: float) -> "Frame":
        """That of the Gaussian exp(−|t|²/2) at centre + stretch·t. Rounding steadies its bits."""
        mean = np.trace(stretch) / 2
        shear = complex(stretch[0, 0] - mean, stretch[0, 1])
        shear = complex(np.round(shear / mean, 5))
        turn = np.exp(0.5j * np.angle(shear + 0))
        along, across = (float(f"{mean:.6g}") * (1 + sign * abs(shear)) for sign in (1, -1))
        twist = field / 2 * (along**2 - across**2) / (along**2 + across**2)
        centre = complex(np.round(centre, 5 - int(np.floor(np.log10(across))))) + 0
        return cls(centre.real, centre.imag, turn.real, turn.imag, along, across, field, twist)

    @property
    def centre(self) -> complex:
        return complex(self.x, self.y)

    @property
    def stretch(self) -> Array:
        axes = np.array([[self.cosine, self.sine], [-self.sine, self.cosine]])
        return axes.T * [self.length_u, self.length_v] @ axes

    def local(self, x: Any, y: Any) -> tuple[Any, Any]:
        """u and v. It is a formula, like the next two."""
        dx = x - self.x
        dy = y - self.y
        return self.cosine * dx + self.sine * dy, self.cosine * dy - self.sine * dx

    def gauge(self, x: Any, y: Any) -> Any:
        """χ."""
        u, v = self.local(x, y)
        return 0.5 * self.field * (self.x * y - self.y * x) + self.twist * u * v

    def gauge_slope(self, x: Any, y: Any) -> tuple[Any, Any]:
        u, v = self.local(x, y)
        return (
            self.twist * (self.cosine * v - self.sine * u) - 0.5 * self.field * self.y,
            self.twist * (self.sine * v + self.cosine * u) + 0.5 * self.field * self.x,
        )

    def place(self, u: Any, v: Any) -> Any:
        return self.centre + complex(self.cosine, self.sine) * (u + 1j * v)

    def distance(self, z: Any) -> Any:
        """From the centre, in the frame's own lengths."""
        u, v = self.local(z.real, z.imag)
        return np.hypot(u / self.length_u, v / self.length_v)

    def scaled(self, along: float, across: float) -> "Frame":
        return self._replace(length_u=along * self.length_u, length_v=across * self.length_v)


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


@inlined
def _change_of_gauge(old: Frame, new: Frame, place: Any) -> Complex:
    sine, cosine = sincos(_gauge(old, place) - _gauge(new, place))
    return Complex(cosine, sine)


@formula
def _derivatives(frame: Frame, place: Any, sums: Any) -> tuple[Complex, Complex, Complex]:
    """One well's part of ∂Φ/∂x, ∂Φ/∂y and ∇²Φ, over Φ."""
    share, lowered_u, lowered_v, quanta = map(as_complex, sums)
    t = _scaled(frame, place)
    over_u = 1 / frame.length_u
    over_v = 1 / frame.length_v
    by_u = (lowered_u - share * t.real) * over_u
    by_v = (lowered_v - share * t.imag) * over_v
    by_x = by_u * frame.cosine - by_v * frame.sine
    by_y = by_u * frame.sine + by_v * frame.cosine
    kx, ky = frame.gauge_slope(*place)
    well = (t.real * t.real - 1.0) * over_u * over_u + (t.imag * t.imag - 1.0) * over_v * over_v
    cross = (by_x * kx + by_y * ky) * 2.0
    laplacian = share * (well - kx * kx - ky * ky) - quanta + Complex(-cross.imag, cross.real)
    turned = Complex(-share.imag, share.real)
    return by_x + turned * kx, by_y + turned * ky, laplacian


def add_gauge_phase(pack: Pack, particles: int, p: Parameters) -> None:
    for i in range(particles):
        pack[PHASE] += _gauge(p, place_of(pack, i))


@formula
def _gauge_slope(frame: Frame, place: Any) -> Complex:
    return Complex(*frame.gauge_slope(*place))


def _add_gauge_slope(pack: Pack, particles: int, p: Parameters) -> None:
    for i in range(particles):
        add_pair(pack, rows_of(i) + KX, _gauge_slope(p, place_of(pack, i)))


@dataclass(frozen=True)
class Gauge(Part):
    """exp(iχ) for each particle. The Laplacian of χ is zero."""

    name = "the well's phase"
    words = "the phase of that Gaussian in the field"

    frame: Frame

    def formula(self, surface: Surface, z: Array) -> Array:
        return 1j * np.sum(self.frame.gauge(z.real, z.imag), axis=-1)

    def compiled(self, surface: Surface, may_round: bool) -> Whole:
        terms = from_derivatives(surface, [Term(_add_gauge_slope, self.frame)])
        return Whole(terms, [Term(add_gauge_phase, self.frame)])

    def guide(self) -> Sequence[Part]:
        return ()


@formula
def _coefficient(imag: Any, real: Any, at: Any) -> Any:
    return Complex(real, imag[0][at]) if imag else real


@formula
def _in_next_gauge(x: Number, turn: Complex) -> Number:
    """With no field, all wells have one."""
    return x * turn if isinstance(x, Complex) else x


@inlined
def _fill_hermite(p: Parameters, t: Complex, first: Lanes, h: Table) -> None:
    """h_n of u as a real part, and of v as the other."""
    h[0] = Complex(first, narrow(1.0))
    for n in range(1, p.orders):
        raised = Complex(t.real * h[n - 1].real, t.imag * h[n - 1].imag)
        h[n] = (raised - h[max(n - 2, 0)] * p.roots[n - 1]) * (1 / p.roots[n])


@inlined
def _beyond(p: Parameters, place: Any) -> Lanes:
    """Far out the Gaussian is taken out of a row, which would otherwise underflow."""
    nearest = square(_scaled(p.frames[0], place))
    for well in range(1, p.wells):
        away = square(_scaled(p.frames[well], place))
        nearest = where(away < nearest, away, nearest)
    beyond = nearest - (2.0 * p.orders + 10)
    return where(beyond > 0.0, beyond, 0.0)


class Expanded(NamedTuple):
    """Its rows are in the gauge of the last frame. It leaves −∇²L in the energy's rows."""

    frames: tuple[Frame, ...]
    wells: int
    orders: int
    notes: int  # none
    orbitals: int
    terms_from: Array  # for each well, and for one more
    m: Array  # for each term, like the next
    n: Array
    real: Array  # C, at term·orbitals + orbital
    imag: Any  # its imaginary part, or () with no field
    roots: Array  # √(n/2)

    @property
    def is_real(self) -> bool:
        return not self.imag

    @classmethod
    def of(cls, frames: Sequence[Frame], orders: Array, coefficients: Array) -> "Expanded":
        """`coefficients` is over (term, orbital), and `orders` has each term's well, m and n."""
        used = abs(coefficients).max(axis=1) > 0
        well, m, n = orders[used].T
        kept = coefficients[used].ravel()
        wells, starts = np.unique(well, return_index=True)
        count = int(max(m.max(), n.max())) + 1
        sizes = len(wells), count, 0, coefficients.shape[1]
        imag = (kept.imag,) if frames[0].field or kept.imag.any() else ()
        tables = np.append(starts, len(m)), m, n, kept.real
        roots = np.sqrt(np.arange(count) / 2)
        return cls((*(frames[k] for k in wells),), *sizes, *tables, imag, roots)

    def formula(self, z: Array) -> Array:
        """The matrix, with the electrons along its second-last axis."""
        coefficients = (self.real + 1j * sum(self.imag)).reshape(-1, self.orbitals)
        total = np.zeros((*z.shape, self.orbitals), complex)
        for k, frame in enumerate(self.frames):
            own = slice(*self.terms_from[k : k + 2])
            u, v = frame.local(z.real, z.imag)
            along = hermite(u / frame.length_u, self.orders)[..., self.m[own]]
            across = hermite(v / frame.length_v, self.orders)[..., self.n[own]]
            phase = np.exp(1j * frame.gauge(z.real, z.imag))[..., None]
            total += along * across @ coefficients[own] * phase
        return total

    def fill(self, strip: Pack, particles: int, h: Table, notes: Table) -> Lanes:
        log = narrow(0.0)
        own = complex_table(self.orders)
        for i in range(particles):
            place = place_of(strip, i)
            beyond = _beyond(self, place)
            log -= 0.5 * beyond
            row = from_row(h, i * self.orbitals)
            for o in range(self.orbitals):
                row[o] = constant(row[0], 0.0)
            for well in range(self.wells):
                if well > 0:
                    turn = _change_of_gauge(self.frames[well - 1], self.frames[well], place)
                    for o in range(self.orbitals):
                        row[o] = _in_next_gauge(row[o], turn)
                t = _scaled(self.frames[well], place)
                _fill_hermite(self, t, exp_saturating(0.5 * (beyond - square(t))), own)
                for k in range(self.terms_from[well], self.terms_from[well + 1]):
                    value = own[self.m[k]].real * own[self.n[k]].imag
                    for o in range(self.orbitals):
                        at = k * self.orbitals + o
                        c = _coefficient(self.imag, narrow(self.real[at]), at)
                        row[o] = multiply_add(value, c, row[o])
        return log

    def finish(self, strip: Pack, particles: int, found: Any, notes: Table) -> None:
        log, value, _, all_slopes = found
        energy = constant(value, 0.0)
        zero = constant(all_slopes[0], 0.0)
        own = complex_table(self.orders)
        for i in range(particles):
            place = place_of(strip, i)
            beyond = _beyond(self, place)
            slopes = from_row(all_slopes, i * self.orbitals)
            by_x = by_y = laplacian = constant(value, 0.0)
            for well in range(self.wells):
                frame = self.frames[well]
                if well > 0:
                    turn = _change_of_gauge(self.frames[well - 1], frame, place)
                    by_x *= turn
                    by_y *= turn
                    laplacian *= turn
                t = _scaled(frame, place)
                _fill_hermite(self, t, exp_saturating(0.5 * (beyond - square(t))), own)
                quantum = 2 / frame.length_u**2, 2 / frame.length_v**2
                share = by_u = by_v = quanta = zero
                for k in range(self.terms_from[well], self.terms_from[well + 1]):
                    weight = zero  # ∂lnΦ by this term's value
                    for o in range(self.orbitals):
                        at = k * self.orbitals + o
                        c = _coefficient(self.imag, narrow(self.real[at]), at)
                        weight = multiply_add(c, slopes[o], weight)
                    m = self.m[k]
                    n = self.n[k]
                    lower_u = 2 * self.roots[m] * own[max(m - 1, 0)].real
                    lower_v = 2 * self.roots[n] * own[max(n - 1, 0)].imag
                    by_u = multiply_add(lower_u * own[n].imag, weight, by_u)
                    by_v = multiply_add(lower_v * own[m].real, weight, by_v)
                    term = own[m].real * own[n].imag
                    share = multiply_add(term, weight, share)
                    quanta = multiply_add((m * quantum[0] + n * quantum[1]) * term, weight, quanta)
                more = _derivatives(frame, place, (share, by_u, by_v, quanta))
                by_x += more[0]
                by_y += more[1]
                laplacian += more[2]
            energy += by_x * by_x + by_y * by_y - laplacian
            set_gradient(strip, i, (by_x.real, by_y.real), (by_x.imag, by_y.imag))
        strip[LOG] = log + 0.5 * log_positive(square(value))
        strip[ENERGY], strip[ENERGY_IMAG] = energy
        strip[NODE] = where(value.real < 0.0, 1.0 * (self.frames[0].field == 0), 0.0)
