"""N electrons in a periodic cell that holds N/ν flux quanta."""

import math
from collections.abc import Sequence
from dataclasses import InitVar, dataclass, field, replace
from fractions import Fraction
from typing import Self

import numpy as np

from cdmc.basics.errors import Impossible
from cdmc.basics.facts import Facts, Phase
from cdmc.basics.lattice import Lattice
from cdmc.basics.parameters import parameter
from cdmc.basics.phrases import in_words
from cdmc.model.catalogue import Model
from cdmc.model.entry import Entry, Slot, Values, Variants
from cdmc.model.hamiltonian import Hamiltonian
from cdmc.model.trial import FEWEST_IN_SINGLE, Scales, Trial, Tuning
from cdmc.parts import ewald
from cdmc.parts.collective import collective_factor
from cdmc.parts.nearest import pair_factor, triple_factor
from cdmc.parts.part import Part
from cdmc.parts.radial import correlations
from cdmc.parts.waves import Order, Waves
from cdmc.statistics.calibration import CELL_PHASE
from cdmc.surfaces.cell import Cell
from cdmc.systems import layers, subband
from cdmc.systems.sphere.sample import Sample
from cdmc.systems.torus import potential
from cdmc.systems.torus.background import Uniform
from cdmc.systems.torus.crystal import Crystal, lattice_in
from cdmc.systems.torus.liquid import Laughlin
from cdmc.systems.torus.vortices import Vortices

WHO = r"$N$ electrons at the filling $\nu$"
MOST_PARTICLES = 150
_MOST_FLUX = 3000
_LENGTH = 3.0  # of the pair function
_TUNING_WALKERS = 512
_USUAL_ERROR = 3e-5  # a particle, in e²/εℓ. Near a crossing, a crystal gains about 10⁻⁴
_OMEGA = r"that of the stiffest motion, $\omega_c(1 + 1.13\kappa\nu^{3/2})^{1/2}$"


def _lattice_of(values: Values) -> Lattice:
    particles, filling = values["particles"], values["filling"]
    flux = round(particles / filling)
    if abs(flux * filling / particles - 1) > 1e-6:
        step = Fraction(filling).limit_denominator(_MOST_FLUX).numerator
        below = particles // step * step
        raise Impossible(
            f"{particles:g} electrons at filling = {filling:.6g} need {particles / filling:.6g} "
            "flux quanta, which must be a whole number. The nearest sizes that fit are "
            f"{in_words(f'{size:g}' for size in (below, below + step) if size > 1)}."
        )
    if flux > _MOST_FLUX:
        raise Impossible(f"{flux:,} flux quanta are over the limit of {_MOST_FLUX:,}. Use fewer.")
    return Lattice.of(flux, values["aspect"], values["angle"])


def _fitting(values: Values) -> list[int]:
    """The vortices that leave the Gaussians enough flux."""
    spare = values["particles"] / values["filling"] - values["particles"] - (not values["coulomb"])
    return [number for number in (0, 2, 4, 6) if number * values["particles"] <= spare + 1e-3]


def _vortices_at(values: Values, listed: Sequence[float]) -> Sequence[float]:
    """A liquid has one cell, at 0. So has a crystal that cannot exist, to say why."""
    return (listed or _fitting(values) or [0]) if values["crystal"] else [0]


@dataclass(frozen=True, kw_only=True)
class Torus(Model):
    """Laughlin's liquids and triangular crystals of composite fermions, in a periodic cell.

    Args:
        particles: The number N of electrons.
        filling: The filling factor ν. N/ν must be whole, and a liquid needs 1/m with an odd m.
        coulomb: The Landau-level mixing κ. It may also be given as `kappa`.
        crystal: 0 for the liquid, and 1 for the crystal.
        vortices: 0, 2, 4 or 6 on each electron of a crystal. By default, the most that fit.
        aspect: The ratio of the cell's sides.
        angle: The angle between them, in degrees.
        well_width: The width of a square quantum well, in magnetic lengths.
        downs: With a `log_psi`, the last so many particles are of a second kind.
        layer_distance: The distance between the planes of the two kinds.
        gate_distance: The distance from the well's centre to a metal plane; 0 for no gate.

    Example:
        >>> cdmc.Torus(particles=4, filling="1/5", kappa=0).exact_energy
        4.0
    """

    entry = Entry(
        "torus",
        "Liquids and crystals in a periodic cell",
        symbols={
            "particles": "N", "filling": "ν", "coulomb": "κ", "well_width": "w/ℓ",
            "layer_distance": "d/ℓ", "gate_distance": "d_g/ℓ",
        },
        spellings={"kappa": "coulomb", "κ": "coulomb"},
        always_dimensions=("particles", "coulomb"),
        example={"particles": 12, "filling": "1/3", "coulomb": [7, 20], "crystal": [0, 1]},
        default_settings={"optimize": True, "pure_time": 3.0, "time_unit": "omega", "walkers": 256},
        only_settings={
            "method": ("cdmc", "vmc"), "start": ("trial",), "boundary": ("free",), "box": (None,),
            "release_time": (0,),
        },
        conversion=Sample(),
        log_psi=Slot(("z",), ("crystal",), needs=("filling",)),
        variants=Variants("vortices", _vortices_at),
        cell=_lattice_of,
    )  # fmt: skip

    particles: int = parameter(12, "number of electrons", whole=True, least=2, most=MOST_PARTICLES)
    filling: float = parameter(1 / 3, "filling factor ν", is_fraction=True, above=0, most=100)
    coulomb: float = parameter(1.0, "Landau-level mixing κ, or kappa", least=0, most=1000)
    crystal: int = parameter(0, "0 for the liquid, 1 for the crystal", whole=True, least=0, most=1)
    vortices: int = parameter(
        None, "on each electron of a crystal (default: all that fit)",
        fractions=tuple(map(Fraction, (0, 2, 4, 6))), whole=True, optional=True,
    )  # fmt: skip
    aspect: float = parameter(1.0, "ratio of the cell's sides", least=0.25, most=4)
    angle: float = parameter(60.0, "between the cell's sides", units="degrees", least=30, most=150)
    well_width: float = subband.well_width()
    downs: int = layers.downs()
    layer_distance: float = layers.layer_distance()
    gate_distance: float = layers.gate_distance()
    _is_bare: bool = field(default=False, repr=False)  # a user's function takes the state's place
    kappa: InitVar[float | None] = None

    def __post_init__(self, kappa: float | None) -> None:
        if kappa is not None:
            object.__setattr__(self, "coulomb", kappa)
        super().__post_init__()
        if self.vortices is None:
            object.__setattr__(self, "vortices", _vortices_at(self.values, ())[-1])
        if self.vortices and not self.crystal:
            raise Impossible("vortices are those of a crystal. Set crystal = 1, or leave them out.")

    def with_flux(self, flux_quanta: int) -> Self:
        """For a user's function, which has been found to fit the cell."""
        return replace(self, _is_bare=True)

    def surface(self) -> Cell:
        return Cell(_lattice_of(self.values))

    def hamiltonian(self) -> Hamiltonian:
        stack = layers.Stack.of(self.values)
        n = self.particles
        lattice = self.surface().lattice
        ups = layers.ups_of(n, self.downs)
        farthest = ewald.reach_of(lattice)
        return Hamiltonian(
            n,
            WHO,
            ups=ups,
            repulsion=stack.repulsion(self.coulomb, ups or n, n, farthest),
            background=Uniform(lattice, bool(self.crystal)),
            observables={"crystal_order": self._order()},
            farthest=farthest,
            sentences=stack.sentences,
        )

    def trial(self, hamiltonian: Hamiltonian) -> Trial:
        repulsion = hamiltonian.repulsion
        assert repulsion
        n = self.particles
        cell = self.surface()
        potential.require_periodic(cell, hamiltonian)
        factors, bend = potential.response(cell, hamiltonian) if hamiltonian.potentials else ([], 0)
        rate = round(math.sqrt(self._stiffness**2 + bend / 2), 3)
        a, b = cell.lattice.periods
        scales = Scales(
            rate,
            reach=max(abs(a + b), abs(a - b)) / 2 + 1e-6,
            omega_is=_OMEGA + (", stiffened by the potential" if bend else ""),
            seconds_per_step=1e-9 * (60 + 8 * n) * n,
            combs_per_histogram=max(4, n),
        )
        is_free = not self.coulomb and not hamiltonian.potentials
        facts = Facts(exact_phase=is_free, exact_energy=float(n) if is_free else None)
        facts = subband.with_subband(facts, self.well_width, repulsion, self.filling, 1.0)
        if self.coulomb:
            factors.append(collective_factor(cell.lattice))
        tuning = Tuning(factors, walkers=_TUNING_WALKERS)
        if self._is_bare:
            return Trial([], scales, facts, tuning)

        core = self._crystal() if self.crystal else self._liquid()
        power = self.vortices + 1 if self.crystal else round(1 / self.filling)
        parts: list[Part] = [core, pair_factor(cell, *correlations(repulsion, _LENGTH, [power]))]
        if self.coulomb and n > 2 and not self.crystal:
            factors.append(triple_factor(cell, n, 1.0))
        if isinstance(core, Crystal):
            scales = replace(
                scales, seconds_per_step=scales.seconds_per_step + core.seconds_per_step
            )
        scales = replace(scales, usual_error=2 * self.coulomb * n * _USUAL_ERROR or math.inf)
        facts = facts._replace(phase=self._phase(hamiltonian, len(core.numbers)))
        trial = Trial(parts, scales, facts, tuning, statistics=1, cusp_powers=[power])
        return replace(trial, may_round=n >= FEWEST_IN_SINGLE)

    @property
    def _stiffness(self) -> float:
        return math.sqrt(1 + 1.13 * self.coulomb * self.filling**1.5)

    def _phase(self, hamiltonian: Hamiltonian, tuned: int) -> Phase:
        liquid = hamiltonian.liquid
        assert liquid
        if self.crystal or hamiltonian.potentials or self.filling == 1:
            return Phase(None, tuned)
        prior = CELL_PHASE / liquid.scale
        return Phase(prior, unseen=prior)

    def _liquid(self) -> Part:
        power = 1 / self.filling
        if abs(power - round(power)) > 1e-6 or round(power) % 2 == 0:
            raise Impossible(
                f"The built-in liquid in a cell needs filling = 1/m with an odd m, and not "
                f"{self.filling:.6g}. Set crystal = 1, or write a log_psi."
            )
        return Laughlin(Vortices(self.surface(), round(power)))

    def _crystal(self) -> Part:
        if lattice_in(lattice := self.surface().lattice, self.particles) is None:
            sizes = [n for n in range(2, MOST_PARTICLES + 1) if lattice_in(lattice, n) is not None]
            nearest = sorted(sorted(sizes, key=lambda n: abs(n - self.particles))[:2])
            remedy = "No size does: use aspect = 1 and angle = 60."
            if nearest:
                remedy = f"The nearest sizes that do are {in_words(map(str, nearest))}."
            raise Impossible(
                f"{self.particles} electrons make no triangular crystal in this cell. {remedy}"
            )
        if self.vortices not in (fitting := _fitting(self.values)):
            remedy = f"Use {fitting[-1]} or fewer." if fitting else "Lower the filling."
            raise Impossible(
                f"A crystal with {self.vortices} vortices needs a filling of at most "
                f"1/{self.vortices + 1}, and below that at κ = 0. {remedy}"
            )
        return Crystal.of(self.surface(), self.particles, self.vortices, self._stiffness)

    def _order(self) -> Order:
        """In the crystal's three shortest waves. A store's points all have the same observables."""
        lattice = self.surface().lattice
        if (periods := lattice_in(lattice, self.particles)) is None:
            return Order(Waves.of(lattice, lattice.lowest_orders(3)))
        orders = np.array([[1, 0], [0, 1], [1, 1]]) @ periods.T
        return Order(Waves.of(lattice, orders * np.where(orders[:, 1:] < 0, -1, 1)))
