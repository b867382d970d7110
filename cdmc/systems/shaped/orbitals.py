"""One particle's lowest states in the wells that matter, in a basis that grows to hold them."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # it loads each part on first use, which most sweeps never come to

from cdmc.basics.arrays import Array
from cdmc.basics.errors import InputError
from cdmc.parts.potentials import Repulsion
from cdmc.systems.shaped.basis import Frame
from cdmc.systems.shaped.mesh import Mesh, cusp_at
from cdmc.systems.shaped.wells import Terrain, Well

MOST_WELLS = 6
MOST_FUNCTIONS = 760
_MOST_ENTRIES = 1.5e7  # functions times points
_FIRST_DEGREE = 10  # the largest m + n
_STEP = 4
_FITTED_UP_TO = 14  # the degree up to which the basis' lengths are fitted anew
# In units of Ω: by so little the next degree may lower the orbitals that matter.
_CONVERGED = 2e-4
CONVERGED_ALONE = 1e-6  # one particle has no other error to hide that one
_IN_A_GEMINAL = 36  # orbitals
_USABLE = 1e-2
_ROUGH = 0.02  # in units of Ω²: the variance of the local energy that a sharp feature may add
_SCREENING = 0.6  # the share of the Hartree potential. The Jastrow factor pushes outward too
TUNNELLING = 9.0  # lengths within which a higher well still takes part
UNCONFINED = (
    "The potential does not confine {}. Make it rise in every direction, or add a parabolic well "
    "with omega0 or confinement."
)


class Orbitals(NamedTuple):
    mesh: Any
    energies: Array  # in the mean field
    coefficients: Array  # over (term, orbital)
    mean_field: Array  # on the mesh, like the next
    potential: Array
    rate: float  # the Ω of a circular dot whose lowest orbital is as narrow
    is_resolved: bool
    shortfall: float = 0.0  # by so much a complete basis may lower the lowest

    def lowest(self, count: int) -> "Orbitals":
        return self._replace(
            energies=self.energies[:count], coefficients=self.coefficients[:, :count]
        )

    @property
    def has_barrier(self) -> bool:
        allowed = self.mesh.on_the_grid(1.0 * (self.potential + self.mean_field < self.energies[1]))
        return bool(scipy.ndimage.label(allowed, np.ones((3, 3)))[1] > 1)


def wells_that_matter(terrain: Terrain, particles: int, repulsion: Repulsion) -> list[Well]:
    """The repulsion decides which are filled, so all within its reach of the lowest count."""
    if not terrain.wells:
        raise InputError(UNCONFINED.format("the electrons"))
    lowest = terrain.wells[0]
    charging = float(abs(repulsion(np.sqrt(1 / lowest.rate))))
    window = (particles - 1) * (charging + lowest.rate / 2) + 0.3 * lowest.rate
    wells = terrain.within(window + 2 * lowest.rate)
    filled = [well for well in wells if well.level < lowest.level + window]
    return [w for w in wells if w in filled or min(map(w.lengths_from, filled)) < TUNNELLING]


def usual_count(held: int, wells: int) -> int:
    return max(held + 18, 12 * wells)


def solved(
    terrain: Terrain, particles: int, repulsion: Repulsion, held: int, for_geminal: bool
) -> Orbitals:
    """`held` orbitals are accurate. A geminal gets more of the others, in a larger basis."""
    wells = wells_that_matter(terrain, particles, repulsion)
    found = len(wells)
    while len(wells) > MOST_WELLS or not _fits([w.frame for w in wells], _FIRST_DEGREE + _STEP):
        wells.pop()
    rate = float(f"{max(well.rate for well in wells):.2g}")
    basis = _Basis(terrain, wells, aligned=particles > 1)
    held = held if particles == 1 else max(held, 3 * len(wells))
    mesh, change, vectors = basis.converged(
        held, rate * (_CONVERGED if held > 1 else CONVERGED_ALONE)
    )
    is_resolved = change < _USABLE * rate and _roughness(mesh, terrain, vectors) < _ROUGH * rate**2
    is_resolved &= len(wells) == found

    if particles == 1:
        hamiltonian = mesh.hamiltonian(terrain.potential)
        energies, vectors = _lowest(hamiltonian, mesh.basis(mesh.degree), 2)
        vectors = with_fixed_phases(vectors)
        kept = vectors[:, 0]
        energy = (kept.conj() @ hamiltonian @ kept).real / np.sum(abs(mesh.values(kept)) ** 2)
        bare = terrain.potential(mesh.places)
        shortfall = change + abs(energy - energies[0])
        return Orbitals(mesh, energies, vectors, 0 * bare, bare, rate, is_resolved, shortfall)

    # In a strong field the orbitals keep their shapes, and the repulsion only fills further ones.
    yielding = max(1 - (terrain.field / rate) ** 2, 0) * (particles > 2) * (len(wells) == 1)
    swelling = 1 + 0.1 * yielding * min(repulsion.strength / np.sqrt(rate / 2), 3)
    frames = [frame.scaled(swelling, swelling) for frame in mesh.frames]
    mesh = Mesh(frames, mesh.degree - _STEP * (particles == 2 and not for_geminal), mesh.cusps)
    hamiltonian = mesh.hamiltonian(terrain.potential)
    combinations = mesh.basis(mesh.degree)
    count = max(usual_count(held, len(wells)), _IN_A_GEMINAL if for_geminal else 0)
    count = min(count, combinations.shape[1])
    mean_field = fixed = basis.offsets(mesh) + 1e-5 * rate * _lopsided(mesh)
    for _ in range(6 if yielding > 0.01 else 1):
        used = mean_field
        energies, vectors = _lowest(hamiltonian + mesh.matrix(used), combinations, count)
        filling = scipy.special.expit((energies[particles // 2] - energies) / (0.3 * rate))
        density = filling / filling.sum() @ abs(mesh.values(vectors)) ** 2
        hartree = mesh.potential_of(density[None], repulsion)[0] * (particles - 1)
        mean_field = (mean_field + _SCREENING * yielding * hartree + fixed) / 2
    if energies[(particles - 1) // 2] - abs(terrain.field) > terrain.rim:
        raise InputError(UNCONFINED.format(f"{particles} electrons"))
    bare = terrain.potential(mesh.places)
    return Orbitals(mesh, energies, with_fixed_phases(vectors), used, bare, rate, is_resolved)


class _Basis:
    def __init__(self, terrain: Terrain, wells: list[Well], aligned: bool) -> None:
        self.terrain = terrain
        self.frames = [well.frame for well in wells]
        self.cusps = []
        for pole in terrain.poles:
            nearest = min(self.frames, key=lambda frame: frame.distance(pole.place))
            if nearest.distance(pole.place) < TUNNELLING:
                self.cusps.append(cusp_at(*pole, nearest.length_v))
        # Each well must have its share of the lowest orbitals, and each orbital only one well.
        ladder = 0.3 / max(f.length_u for f in self.frames) ** 2 * np.arange(len(wells))
        levels = np.array([well.level - wells[0].level for well in wells])
        self.lifts = (ladder - levels) * aligned

    def offsets(self, mesh: Mesh) -> Array:
        return np.asarray(self.lifts @ mesh.shares)

    def converged(self, held: int, tolerance: float) -> tuple[Mesh, float, Array]:
        """The mesh, what its last degrees gained, and the orbitals without those degrees."""
        frames = self.frames
        for degree in itertools.count(_FIRST_DEGREE, _STEP):
            for refit in (False, True):
                if refit:
                    frames = self._fitted(frames, degree, held)
                mesh = Mesh(frames, degree + _STEP, self.cusps)
                hamiltonian = self._hamiltonian(mesh)
                (less, vectors), (more, _) = (
                    _lowest(hamiltonian, mesh.basis(own), held) for own in (degree, mesh.degree)
                )
                change = float(abs(np.mean(less - more)))
                if change < tolerance / 100 or degree > _FITTED_UP_TO:
                    break
            if change < tolerance or not _fits(frames, degree + 2 * _STEP):
                break
        return mesh, change, vectors

    def _hamiltonian(self, mesh: Mesh) -> Array:
        return mesh.hamiltonian(lambda z: self.terrain.potential(z) + self.offsets(mesh))

    def _fitted(self, frames: list[Frame], degree: int, held: int) -> list[Frame]:
        """The lengths at which a basis a little smaller than this does best."""
        degree = min(degree - _STEP + 2 * (held > 12), _FIRST_DEGREE + 4 * (held > 12))

        def stretched(logs: Array) -> list[Frame]:
            return [frame.scaled(*np.exp(logs)) for frame in frames]

        def energy(logs: Array) -> float:
            mesh = Mesh(stretched(logs), degree, self.cusps)
            return float(_lowest(self._hamiltonian(mesh), mesh.basis(degree), held)[0].sum())

        simplex = {"initial_simplex": [[0, 0], [-0.2, 0], [0, -0.2]], "maxfev": 30}
        options = simplex | {"xatol": 0.04, "fatol": np.inf}
        bounds = [(-1, 1)] * 2
        found = scipy.optimize.minimize(
            energy, np.zeros(2), method="Nelder-Mead", bounds=bounds, options=options
        )
        return stretched(found.x)


def _fits(frames: Sequence[Frame], degree: int) -> bool:
    functions = len(frames) * (degree + 1) * (degree + 2) // 2
    finest = min(min(frame.length_u, frame.length_v) for frame in frames) ** 2
    area = sum(frame.length_u * frame.length_v / finest for frame in frames) if frames[1:] else 1
    points = 0.57 * area * (np.sqrt(2 * degree + 3) + 2.5) ** 4
    return bool(functions <= MOST_FUNCTIONS and functions * points < _MOST_ENTRIES)


def _lowest(hamiltonian: Array, basis: Array, count: int) -> tuple[Array, Array]:
    reduced = basis.conj().T @ hamiltonian @ basis
    energies, vectors = scipy.linalg.eigh(
        reduced, subset_by_index=(0, min(count, len(reduced)) - 1)
    )
    return energies, basis @ vectors


def _lopsided(mesh: Mesh) -> Array:
    """A trace of it makes the choice among degenerate orbitals the same everywhere."""
    shapes = []
    for frame in mesh.frames:
        u, v = np.divide(frame.local(mesh.places.real, mesh.places.imag), np.c_[[*frame[4:6]]])
        shapes.append(u * u + 0.3 * u**3 + 0.1 * u**4 + 0.2 * u * v * v)
    return np.asarray(np.sum(mesh.shares * np.minimum(shapes, 1e3), axis=0))


def _roughness(mesh: Mesh, terrain: Terrain, vectors: Array) -> float:
    """How much of V·φ lies beyond a basis a little larger, for the lowest orbital φ."""
    applied = mesh.bounded(terrain.potential) * mesh.values(vectors[:, 0])
    within = mesh.values(mesh.basis(mesh.degree))
    return float(np.sum(abs(applied - within.conj() @ applied @ within) ** 2))


def with_fixed_phases(vectors: Array) -> Array:
    """LAPACK may return any phase, and its last bits vary. What is tiny is dropped."""
    overlaps = np.cos(np.arange(len(vectors)) ** 2) @ vectors
    turned = vectors * (abs(overlaps) / overlaps)
    return np.where(abs(turned) > 1e-5, turned.round(7), 0)
