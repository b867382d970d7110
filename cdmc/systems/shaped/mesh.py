"""The Hermite functions of one well or of several, on an even grid that holds them all."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy  # it loads each part on first use, which most sweeps never come to

from cdmc.basics.arrays import Array
from cdmc.basics.errors import InputError
from cdmc.parts.radial import NO_SERIES, Correlation
from cdmc.systems.shaped.basis import Frame, hermite
from cdmc.systems.shaped.wells import Potential

Cusps = Sequence[tuple[complex, Correlation]]  # a factor on every orbital, around each point charge

_FINENESS = 0.75  # of the spacing at which the products of two functions could just be summed
_OCCUPIED = 4.5  # lengths
_DEPENDENT = 1e-7  # a combination of unit functions with less of a square norm is left out


class Law(Protocol):
    def __call__(self, r: Any) -> Any: ...


def cusp_at(place: complex, strength: float, length: float) -> tuple[complex, Correlation]:
    return place, Correlation(min(2 / abs(strength), 3 * length), strength, NO_SERIES)


class Mesh:
    """Only the points near a well are kept. Each function carries the root of a cell's area."""

    def __init__(self, frames: Sequence[Frame], degree: int, cusps: Cusps = ()) -> None:
        self.frames = frames
        self.degree = degree
        self.cusps = cusps
        radius = np.sqrt(2 * degree + 3) + 2.5
        self.grid = grid = _grid_for(frames, _FINENESS * np.pi / radius, cusps)
        self.cells = np.unique(np.vstack([_cells(grid, f, radius) for f in frames]), axis=0)
        self.places = grid.place(*(self.cells * [grid.length_u, grid.length_v]).T)
        own = np.argwhere(np.indices((degree + 1, degree + 1)).sum(axis=0) <= degree)
        self.orders = np.vstack([np.insert(own, 0, k, axis=1) for k in range(len(frames))])

    @cached_property
    def shares(self) -> Array:
        """Over (well, point): how far a point belongs to each."""
        distances = np.array([frame.distance(self.places) for frame in self.frames])
        return np.asarray(scipy.special.softmax(-2 * distances, axis=0))

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array]:
        """The functions and their (∇ − iA), over (point, term)."""
        z = self.places
        scale = np.exp(sum(u(abs(z - place)) for place, u in self.cusps) + 0 * z.real)
        scale *= np.sqrt(self.grid.length_u * self.grid.length_v)
        each = [_functions(f, self.degree, z, scale) for f in self.frames]
        value, by_x, by_y = (np.hstack(parts) for parts in zip(*each, strict=True))
        return value, by_x, by_y

    def values(self, coefficients: Array) -> Array:
        """Over (orbital, point), with squares that add up to the norm."""
        return (self._tables[0] @ coefficients).T

    def slopes(self, coefficients: Array) -> list[Array]:
        """The two components of their (∇ − iA), like `values`."""
        return [(table @ coefficients).T for table in self._tables[1:]]

    def matrix(self, potential: Array) -> Array:
        value = self._tables[0]
        return np.asarray(value.conj().T * potential @ value)

    def for_the_kernel(self, coefficients: Array) -> Array:
        """Its functions lack the factor that normalises them in their own frame."""
        areas = np.array([frame.length_u * frame.length_v for frame in self.frames])
        return coefficients * np.sqrt(areas[0] / areas)[self.orders[:, :1]]

    def hamiltonian(self, potential: Potential) -> Array:
        kinetic = sum(d.conj().T @ d for d in self._tables[1:])
        return self.matrix(self.bounded(potential)) + kinetic

    def bounded(self, potential: Potential) -> Array:
        """By parts, the cusps' factor exp(J) turns V into V − ∇²J − (∇J)², which has no pole."""
        values = potential(self.places)
        undefined = self.places[~np.isfinite(values)]
        if any(np.any(frame.distance(undefined) < _OCCUPIED) for frame in self.frames):
            raise InputError("The potential is not finite all around its well. Check its formula.")
        slope = 0j * values
        for place, (length, cusp, *_) in self.cusps:
            r = abs(self.places - place)
            pull = cusp * (length / (length + r)) ** 2
            values = values - pull * (1 / r - 2 / (length + r))
            slope += pull * (self.places - place) / r
        values = values - abs(slope) ** 2
        return np.where(np.isfinite(values), values, values[np.isfinite(values)].max())

    def basis(self, degree: int) -> Array:
        """Orthonormal combinations of the functions up to that degree, over (term, combination)."""
        used = self.orders[:, 1:].sum(axis=1) <= degree
        if len(self.frames) == 1 and not self.cusps:
            return np.eye(len(used))[:, used]
        overlap = self._overlap[np.ix_(used, used)]
        scale = 1 / np.sqrt(overlap.diagonal().real)
        norms, directions = np.linalg.eigh(overlap * scale * scale[:, None])
        kept = norms > _DEPENDENT
        basis = np.zeros((len(used), kept.sum()), overlap.dtype)
        basis[used] = scale[:, None] * directions[:, kept] / np.sqrt(norms[kept])
        return basis

    @cached_property
    def _overlap(self) -> Array:
        return self.matrix(np.ones(len(self.places)))

    def on_the_grid(self, values: Array, outside: float = 0.0) -> Array:
        whole = np.full(
            (*values.shape[:-1], *(np.ptp(self.cells, axis=0) + 1)), outside, values.dtype
        )
        whole[..., *(self.cells - self.cells.min(axis=0)).T] = values
        return whole

    def potential_of(self, charges: Array, law: Law, points: Any = np.s_[:]) -> Array:
        """The charges and the result are over (charge, point), at all points or only at these."""
        if np.iscomplexobj(charges):
            real, imag = (self.potential_of(c, law, points) for c in (charges.real, charges.imag))
            return real + 1j * imag
        cells = self.cells[points] - self.cells[points].min(axis=0)
        size = [scipy.fft.next_fast_len(2 * last + 1, real=True) for last in cells.max(axis=0)]
        u, v = (np.fft.fftfreq(count, 1 / count) for count in size)
        r = np.hypot(self.grid.length_u * u[:, None], self.grid.length_v * v)
        kernel = law(np.where(r > 0, r, 1)) * (r > 0)
        kernel[0, 0] = self._self_repulsion(law, kernel, r)
        response = scipy.fft.rfft2(kernel).real
        found = np.zeros(charges.shape)
        grid = np.zeros(size)
        for k, charge in enumerate(charges):
            grid[*cells.T] = charge
            found[k] = scipy.fft.irfft2(scipy.fft.rfft2(grid) * response, size)[*cells.T]
        return found

    def _self_repulsion(self, law: Law, kernel: Array, r: Array) -> float:
        """Of one cell: it makes the sum over a smooth charge equal to the integral."""
        width = 3 * max(self.grid.length_u, self.grid.length_v)
        nodes, weights = np.polynomial.legendre.leggauss(60)
        s = 3 * width * (nodes + 1)
        integral = 6 * np.pi * width * np.sum(weights * s * law(s) * np.exp(-((s / width) ** 2)))
        area = self.grid.length_u * self.grid.length_v
        return float(integral / area - np.sum(kernel * np.exp(-((r / width) ** 2))))


def _grid_for(frames: Sequence[Frame], spacing: float, cusps: Cusps) -> Frame:
    """A frame whose lengths are the spacings. It runs along the line of the wells."""
    grid = frames[0]
    if len(frames) > 1:
        centres = np.array([frame.centre for frame in frames])
        turn = np.exp(0.5j * np.angle(np.sum((centres - centres.mean()) ** 2)))
        length = min(min(frame.length_u, frame.length_v) for frame in frames)
        grid = grid._replace(cosine=turn.real, sine=turn.imag, length_u=length, length_v=length)
    finest = min((u.length / 6 for _, u in cusps), default=np.inf)
    steps = [min(spacing * length, max(finest, spacing * length / 2)) for length in grid[4:6]]
    corner = grid.place(0.5 * steps[0], 0.5 * steps[1])  # no point lies on a charge at the centre
    return grid._replace(x=corner.real, y=corner.imag, length_u=steps[0], length_v=steps[1])


def _cells(grid: Frame, frame: Frame, radius: float) -> Array:
    corners = radius * np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
    z = frame.place(frame.length_u * corners[0], frame.length_v * corners[1])
    ends = np.divide(grid.local(z.real, z.imag), [[grid.length_u], [grid.length_v]])
    ranges = (np.arange(np.floor(own.min()), own.max() + 1) for own in ends)
    u, v = (axis.ravel() for axis in np.meshgrid(*ranges))
    inside = frame.distance(grid.place(grid.length_u * u, grid.length_v * v)) < radius
    return np.column_stack([u, v])[inside].astype(int)


def _functions(frame: Frame, degree: int, z: Array, scale: Array) -> tuple[Array, Array, Array]:
    m, n = np.argwhere(np.indices((degree + 1, degree + 1)).sum(axis=0) <= degree).T
    u, v = frame.local(z.real, z.imag)
    along, along_slope = _with_slopes(u, frame.length_u, degree)
    across, across_slope = _with_slopes(v, frame.length_v, degree)
    if frame.field:  # in this gauge, A = (−(B/2 + γ)·v, (B/2 − γ)·u)
        along_slope = along_slope + 1j * (frame.field / 2 + frame.twist) * v[:, None] * along
        across_slope = across_slope - 1j * (frame.field / 2 - frame.twist) * u[:, None] * across
        scale = scale * np.exp(1j * frame.gauge(z.real, z.imag))
    along, along_slope = (scale[:, None] * part for part in (along, along_slope))
    by_u = along_slope[:, m] * across[:, n]
    by_v = along[:, m] * across_slope[:, n]
    return (
        along[:, m] * across[:, n],
        frame.cosine * by_u - frame.sine * by_v,
        frame.sine * by_u + frame.cosine * by_v,
    )


def _with_slopes(u: Array, length: float, degree: int) -> tuple[Array, Array]:
    h = hermite(u / length, degree + 1) / np.sqrt(length)
    lower = np.sqrt(2 * np.arange(degree + 1)) * np.roll(h, 1, axis=1)
    return h, (lower - u[:, None] / length * h) / length
