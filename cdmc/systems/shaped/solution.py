"""From a potential to the sum of determinants that a walk starts from."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cdmc.basics.arrays import Array
from cdmc.basics.facts import Landscape
from cdmc.parts.potentials import Repulsion
from cdmc.parts.program import Program, compile_sum
from cdmc.parts.radial import Correlation
from cdmc.systems.electrons import AFFORDABLE, Electrons
from cdmc.systems.shaped import configurations
from cdmc.systems.shaped.basis import Expanded
from cdmc.systems.shaped.configurations import RIVALRY, Diagonalisation, Spectrum
from cdmc.systems.shaped.geminal import PairProblem
from cdmc.systems.shaped.mesh import Cusps, Law
from cdmc.systems.shaped.orbitals import Orbitals, solved, usual_count
from cdmc.systems.shaped.outline import Outline
from cdmc.systems.shaped.wells import Potential, Terrain

_LEFT_OUT = 0.1  # of the diagonalisation's state, at shells = 0. Each shell halves it
MOST_SHELLS = 10  # by default, like the next
_BUDGET = 100  # combinations of determinants
_MOST = 400
_OCCUPIED = 0.03  # an orbital with so many electrons must be accurate
MOST_HELD = 32
_GEMINAL_SHELLS = 20  # by default. A pair with more than MOST_SHELLS has a geminal
_MOST_IN_A_GEMINAL = 50  # orbitals
_STRETCHES = (1.7, 2.6), (0.7, 1.1, 1.7)  # of the triplet's pair factor, and the singlet's
_SPARED = 15  # orbitals, while the best of those is found


class Lowest(NamedTuple):
    orbitals: Orbitals
    spectrum: Spectrum  # with the states that tuning starts from
    density: Array  # on the mesh, and adding up to 1
    is_resolved: bool
    shortens_jastrow: bool = True
    geminal_shells: int = 0  # if the spectrum is one geminal
    stretch: float = 1.0  # of the range of the pair factor


class _PairEnergy(NamedTuple):
    repulsion: Repulsion
    between: Potential

    @property
    def strength(self) -> float:
        return self.repulsion.strength

    def __call__(self, r: Array) -> Array:
        return self.repulsion(r) + self.between(np.asarray(r))


class Cloud(NamedTuple):
    centre: complex
    spread: Array  # the covariance

    @classmethod
    def of(cls, z: Array, density: Array) -> "Cloud":
        centre = complex(np.average(z, weights=density))
        spread = np.cov([z.real, z.imag], aweights=density, ddof=0)
        digits = max(3, 2 - math.floor(math.log10(spread.diagonal().min())))
        return cls(
            complex(round(centre.real, digits), round(centre.imag, digits)), spread.round(digits)
        )


class Expansion(NamedTuple):
    """The sum of determinants."""

    orbitals: Expanded
    program: Program
    columns: list[configurations.Determinant]
    basis: Array
    starts: Array
    energies: Array  # of each combination, in the mean field
    homes: Array  # for each orbital, the well that holds most of it


class Solution(NamedTuple):
    """What a walk needs of the diagonalisation."""

    expansion: Expansion
    cusps: Cusps
    shells: int
    rate: float
    reach: float
    cloud: Cloud
    wells: list[Cloud]
    slowest_time: float
    is_resolved: bool
    is_correlated: bool  # by its determinants, so that the Jastrow factor adds only the cusp
    is_geminal: bool
    stretch: float
    shortfall: float
    landscape: Landscape


def lowest_states(start: Electrons, outline: Outline, shells: int) -> Lowest:
    """More orbitals are made accurate until the state leaves the last of them empty."""
    terrain = outline.terrain or Terrain.of(outline.potential, start.field)
    law: Any = _PairEnergy(start.repulsion, outline.between) if outline.between else start.repulsion
    particles = start.particles
    held = particles + 2 * (particles > 1)
    # A point charge's factor would add a term to the geminal's energy that is no convolution.
    wants_geminal = particles == 2 and not terrain.poles and not 0 <= shells <= MOST_SHELLS
    while True:
        orbitals = solved(terrain, particles, law, held, wants_geminal)
        fewer = orbitals.lowest(usual_count(held, len(orbitals.mesh.frames)))
        found = Diagonalisation(fewer, start.ups, particles - start.ups, law).grown()
        # A truncated basis overrates the repulsion within a well, so charges may move.
        window = RIVALRY * particles * orbitals.rate * (2 if orbitals.mesh.frames[1:] else 1)
        found = found.rivals(window * (particles > 1), 1e-3 * orbitals.rate, orbitals.energies)
        occupations = found.occupations(len(orbitals.energies))
        needed = 1 + int(np.flatnonzero(occupations[0] > _OCCUPIED).max())
        if needed <= held or held >= MOST_HELD:
            break
        held = min(needed + 1 + particles // 2, MOST_HELD)
    density = occupations.mean(axis=0) @ abs(orbitals.mesh.values(orbitals.coefficients)) ** 2
    is_resolved = orbitals.is_resolved and found.is_held and needed <= held
    lowest = Lowest(orbitals, found, density / density.sum(), is_resolved)
    if wants_geminal and len(orbitals.energies) <= _MOST_IN_A_GEMINAL:
        shells = _GEMINAL_SHELLS if shells == AFFORDABLE else shells
        return _with_geminal(lowest, start, outline.potential, law, shells)
    return lowest


def _with_geminal(
    lowest: Lowest, pair: Electrons, potential: Potential, law: Law, shells: int
) -> Lowest:
    orbitals = lowest.orbitals
    is_singlet = pair.ups == 1
    sign = 1 if is_singlet else -1

    def function(stretch: float) -> Correlation:
        return pair.correlations(orbitals.rate, short=True, stretch=stretch)[is_singlet]

    fewer = orbitals.lowest(len(orbitals.energies) - _SPARED)
    rough = PairProblem(fewer, potential, law, sign)
    stretch = min(_STRETCHES[is_singlet], key=lambda own: rough.lowest(function(own))[0])
    whole = PairProblem(orbitals, potential, law, sign)
    coefficients, amplitudes = whole.geminal(function(stretch), _LEFT_OUT / 2**shells)
    filled = np.argwhere(amplitudes if is_singlet else np.triu(amplitudes))
    spectrum = lowest.spectrum._replace(
        determinants=[((a,), (b,)) if is_singlet else ((a, b), ()) for a, b in filled.tolist()],
        basis=sparse.csr_array(amplitudes[*filled.T][:, None]),
        states=np.ones((1, 1)),
    )
    orbitals = orbitals._replace(coefficients=coefficients)
    return lowest._replace(
        orbitals=orbitals, spectrum=spectrum, geminal_shells=shells, stretch=stretch
    )


def solution_for(shells: int, potential: Potential, lowest: Lowest) -> Solution:
    found, spectrum, density, is_resolved, shortens_jastrow, geminal_shells, stretch = lowest
    shells = geminal_shells or shells
    most = _MOST // 2 if shells == AFFORDABLE else _MOST
    if shells == AFFORDABLE:
        sizes = {k: len(_holding(spectrum, k, _MOST).states) for k in range(2, MOST_SHELLS + 1, 2)}
        shells = max((k for k, size in sizes.items() if size <= _BUDGET), default=0)
    kept = _holding(spectrum, shells, most)
    used = sorted({orbital for up, down in kept.determinants for orbital in up + down})
    columns = [
        ((*map(used.index, up),), (*map(used.index, down),)) for up, down in kept.determinants
    ]
    sums = np.array([found.energies[[*up, *down]].sum() for up, down in kept.determinants])

    mesh = found.mesh
    z = mesh.places
    coefficients = found.coefficients[:, used]
    occupied = z[density > 1e-6 * density.max()]
    each = abs(mesh.values(coefficients)) ** 2
    is_split = found.has_barrier or len(mesh.frames) > 1
    expansion = Expansion(
        orbitals=Expanded.of(mesh.frames, mesh.orders, mesh.for_the_kernel(coefficients) + 0j),
        program=compile_sum(columns, len(used)),
        columns=columns,
        basis=kept.basis,
        starts=kept.states,
        energies=sums @ abs(kept.basis) ** 2,
        homes=np.argmax(each @ mesh.shares[mesh.shares @ density > 1e-4].T, axis=1),
    )
    return Solution(
        expansion=expansion,
        cusps=mesh.cusps,
        shells=shells,
        rate=found.rate,
        reach=round(float(abs(occupied).max()) + 1 / math.sqrt(found.rate), 1),
        cloud=Cloud.of(z, density),
        wells=[Cloud.of(z, own * density) for own in mesh.shares if own @ density > 1e-4],
        slowest_time=float(f"{spectrum.crossing_time:.2g}") * is_split,
        is_resolved=is_resolved,
        is_correlated=shortens_jastrow and shells > 0,
        is_geminal=geminal_shells > 0,
        stretch=stretch,
        shortfall=float(f"{found.shortfall:.1g}"),
        landscape=Landscape.of(potential, z[density > 3e-3 * density.max()]),
    )


def _holding(spectrum: Spectrum, shells: int, most: int) -> Spectrum:
    return configurations.holding(spectrum, _LEFT_OUT / 2**shells, most)
