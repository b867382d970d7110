"""N electrons with spin in a dot, in the lowest state of a given L and S."""

import math
from dataclasses import dataclass, replace

from cdmc.basics.errors import Impossible, InputError
from cdmc.basics.facts import Origin
from cdmc.basics.materials import IN_A_DOT
from cdmc.basics.parameters import parameter
from cdmc.model.entry import Entry
from cdmc.model.hamiltonian import Hamiltonian
from cdmc.model.trial import FEWEST_IN_SINGLE, Scales, Trial, Tuning
from cdmc.parts.harmonics import Symmetry
from cdmc.parts.potentials import Parabola
from cdmc.parts.spins import spins_of
from cdmc.parts.triples import three_body
from cdmc.systems import layers, planar, subband
from cdmc.systems.electrons import AFFORDABLE, CUSP_POWERS, Electrons
from cdmc.systems.shaped.outline import Outline
from cdmc.systems.shaped.trial import in_its_own_well
from cdmc.systems.slater.core import FockDarwin
from cdmc.systems.slater.expansion import affordable_shells, expansion_of
from cdmc.systems.slater.screening import Screening
from cdmc.systems.slater.space import MOST_DETERMINANTS, State

WHO = "$N$ electrons of total spin $S$"
_IN_LAYERS = "$N$ electrons, $N/2 + S$ of one kind and the rest of another,"
_MOST_QUANTA = 1000  # beyond, an orbital leaves the range of double precision


@dataclass(frozen=True, kw_only=True)
class Slater(planar.Planar):
    """Electrons with spin in a dot: Ψ_T* = Σ_k c_k·D↑_k·D↓_k·exp(J), with S_z = S.

    Args:
        particles: The number N of electrons.
        momentum: The angular momentum L. Leave it out under a `Custom` potential of any shape.
        spin: The total spin S.
        shells: The quanta above the fewest that a determinant may have; −1 for the affordable.
        field: The magnetic field.
        omega0: The frequency of the parabolic well.
        coulomb: The strength of the repulsion 2·coulomb/r.
        well_width: The width of a square quantum well.
        layer_distance: If it is not 0, the two spins stand for two layers that far apart.
        gate_distance: The distance from the well's centre to a metal plane; 0 for no gate.

    Example:
        >>> import cdmc
        >>> cdmc.Slater(particles=6, momentum=0, spin=0, coulomb=0).exact_energy
        20.0
    """

    entry = Entry(
        "slater",
        "Electrons with spin in a quantum dot",
        symbols=planar.SYMBOLS | {"momentum": "L", "spin": "S"},
        unsaid={"coulomb": 1, "shells": AFFORDABLE},
        always_dimensions=("particles", "momentum", "spin"),
        example={"particles": 3, "omega0": 0.25, "field": [0.0, 0.5]},
        default_settings={"optimize": True, "pure_time": 3.0, "time_unit": "omega", "walkers": 256},
        only_settings={"method": ("cdmc", "vmc"), "boundary": ("free",)},
        defaults_with=planar.WITH_A_WELL_IN_MEV,
        conversion=IN_A_DOT,
        search=Screening(),
    )

    particles: int = parameter(6, "number of electrons", whole=True, least=1, most=56)
    momentum: int = parameter(
        None, "angular momentum L (default: search)",
        whole=True, least=-2000, most=2000, optional=True,
    )  # fmt: skip
    spin: float = parameter(None, "total spin S (default: search)", least=0, most=28, optional=True)
    shells: int = parameter(
        AFFORDABLE, "quanta above the fewest: 0, 2, 4, ...; -1 for as many as are affordable",
        whole=True, least=AFFORDABLE, most=40,
    )  # fmt: skip
    field: float = parameter(0.0, "magnetic field", units="H")
    omega0: float = parameter(1.0, "frequency of the parabolic well", units="omega_H", least=0)
    coulomb: float = parameter(1.0, "strength of the repulsion 2·coulomb/r", least=0)
    well_width: float = subband.well_width()
    layer_distance: float = layers.layer_distance()
    gate_distance: float = layers.gate_distance()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.spin is None:
            raise InputError("One run needs a momentum and a spin. A sweep can search for them.")
        spins = spins_of(self.particles)
        if self.spin not in spins:
            nearest = sorted(sorted(spins, key=lambda spin: abs(spin - self.spin))[:2])
            raise Impossible(
                f"{self.particles} electrons cannot have spin = {self.spin:g}. "
                f"The nearest that they can are {' and '.join(f'{spin:g}' for spin in nearest)}."
            )
        if self.shells % 2 and self.shells != AFFORDABLE:
            raise InputError(
                f"shells = {self.shells} must be even: at a fixed L, quanta come in twos."
            )
        if abs(self.momentum or 0) - math.comb(self.particles - 1, 2) > _MOST_QUANTA:
            raise Impossible(
                f"L = {self.momentum} needs orbitals of over {_MOST_QUANTA} quanta, which is the "
                "limit. Use a smaller momentum."
            )
        if self.momentum is not None and expansion_of(self._state, self._shells) is None:
            fits = [k for k in range(0, self._shells, 2) if expansion_of(self._state, k)]
            remedy = f"shells = {fits[-1]}" if fits else "a smaller momentum or a larger spin"
            raise Impossible(
                f"N = {self.particles}, L = {self.momentum}, S = {self.spin:g} with "
                f"shells = {self._shells} is over the limit of {MOST_DETERMINANTS} determinants. "
                f"Use {remedy}."
            )

    def hamiltonian(self) -> Hamiltonian:
        stack = layers.Stack.of(self.values)
        rate = self._bare_rate or 1.0
        size = (math.sqrt(2 * (self.particles + abs(self.momentum or 0))) + 4) / math.sqrt(rate)
        farthest = 20 * (size + planar.swelling(self.coulomb, self.particles, rate))
        return self._in_its_well(
            self.particles,
            _IN_LAYERS if self.layer_distance else WHO,
            ups=self._ups if self.particles > 1 else None,
            repulsion=stack.repulsion(self.coulomb, self._ups, self.particles, farthest),
            farthest=farthest,
            stack=stack,
        )

    def trial(self, hamiltonian: Hamiltonian) -> Trial:
        if not (rate := self._bare_rate):
            raise InputError(planar.UNBOUND)
        electrons = self._electrons(hamiltonian)
        particles = self.particles
        momentum = self._state.momentum
        wells = [isinstance(own, Parabola) for own in hamiltonian.potentials]
        is_parabolic = all(wells) and not hamiltonian.interactions
        core = FockDarwin(electrons, self.momentum, self._shells, self.omega0, is_parabolic)
        space = core.expansion.space

        highest = max(p + q for up, down in space.determinants for p, q in up + down)
        size = (math.sqrt(2 * highest + 1) + 4) / math.sqrt(rate)
        scales = Scales(
            rate,
            reach=size + planar.swelling(self.coulomb, particles, rate),
            omega_is=planar.OMEGA,
            seconds_per_step=1e-9 * (10 * particles + 0.8 * particles**2 + 0.14 * core.work),
            combs_per_histogram=max(2, particles),  # they fill one sooner, and pairs are costly
        )
        additions = planar.smooth_factors(1, scales, Symmetry.CIRCLE)
        if particles > 2 and 2 * momentum >= math.comb(particles, 2):
            additions.append(three_body(math.sqrt(rate)))

        is_free = self.coulomb == 0 or particles == 1
        is_lowest_pair = particles == 2 and self._shells == 0 and momentum % 2 == self.spin
        facts = electrons.facts(rate, self._shells, len(space.determinants), len(core.numbers))
        return Trial(
            [core, electrons.pair_factor(rate)],
            scales,
            facts._replace(
                exact_phase=is_free or is_lowest_pair,
                exact_energy=core.free_energy if is_free else None,
            ),
            Tuning(additions, walkers=1024) if particles > 4 else Tuning(additions),
            statistics=1,
            cusp_powers=CUSP_POWERS,
            may_round=particles >= FEWEST_IN_SINGLE,
            instead_of_field=core.instead_of_field,
        )

    def trial_in_well(
        self, hamiltonian: Hamiltonian, outline: Outline, origin: Origin | None
    ) -> Trial:
        if self.momentum is None:
            trial = in_its_own_well(self._electrons(hamiltonian), self.shells, outline)
            return replace(trial, origin=origin or Origin.ORBITAL)
        model = self
        if origin is not Origin.GIVEN and not self.omega0 and outline.low_wells:
            rate = outline.ring_rate(self.momentum / self.particles)
            model = replace(self, omega0=math.sqrt(max(rate**2 - self.field**2, 0)) / 2)
        trial = model.trial(hamiltonian)
        fastest = outline.fastest(trial.scales.fastest, self.omega0)
        origin = Origin.GIVEN if model is self else Origin.FITTED
        return replace(trial, scales=replace(trial.scales, fastest=fastest), origin=origin)

    def _electrons(self, hamiltonian: Hamiltonian) -> Electrons:
        assert hamiltonian.repulsion
        return Electrons(
            self.particles, self._ups, self.field, hamiltonian.repulsion, self.well_width
        )

    @property
    def _ups(self) -> int:
        return round(self.particles / 2 + self.spin)

    @property
    def _state(self) -> State:
        if self.momentum is None:
            raise InputError("One run needs a momentum, or a custom potential. A sweep can search.")
        return State(self._ups, self.particles - self._ups, abs(self.momentum))

    @property
    def _shells(self) -> int:
        if self.shells != AFFORDABLE and self.particles > 1:
            return self.shells
        return affordable_shells(self._state) if self.coulomb and self.particles > 1 else 0
