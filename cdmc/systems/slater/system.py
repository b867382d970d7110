"""N electrons with spin in a parabolic dot, in the lowest state of a given L and S."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cdmc.arrays import Array
from cdmc.errors import Impossible, InputError
from cdmc.facts import Facts, Search
from cdmc.kernel.terms import Term
from cdmc.systems import plane
from cdmc.systems.parts import determinants
from cdmc.systems.parts.factor import Factor
from cdmc.systems.parts.harmonics import Harmonics
from cdmc.systems.parts.program import Program, compile_sum
from cdmc.systems.parts.radial import NO_SERIES, Correlation
from cdmc.systems.parts.repulsion import Repulsion
from cdmc.systems.parts.sums import over_particles
from cdmc.systems.parts.triples import three_body
from cdmc.systems.plane import Plane
from cdmc.systems.slater import closed, orbitals, screening
from cdmc.systems.slater.electrons import AFFORDABLE, Electrons
from cdmc.systems.slater.expansion import Expansion, affordable_shells, expansion_of
from cdmc.systems.slater.space import MOST_DETERMINANTS, State

# Beyond these, determinants in single precision would lose too many digits, or leave its range.
_MOST_IN_SINGLE = 8  # electrons
_STRONGEST_IN_SINGLE = 100  # λ


@dataclass(frozen=True, kw_only=True)
class Slater(Electrons):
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

    Example:
        >>> import cdmc
        >>> cdmc.Slater(particles=6, momentum=0, spin=0, coulomb=0).exact_energy
        20.0
    """

    name: ClassVar[str] = "slater"
    core_name: ClassVar[str] = "the determinants"
    title: ClassVar[str] = "Electrons with spin in a quantum dot"
    always_dimensions: ClassVar[tuple[str, ...]] = ("particles", "momentum", "spin")
    example: ClassVar[Mapping[str, Any]] = {"particles": 3, "omega0": 0.25, "field": [0.0, 0.5]}

    # At a fixed L the field adds only a constant, so the walk does without it, unless L is broken.
    feels_field: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.momentum is not None and expansion_of(self._state, self._shells) is None:
            fits = [k for k in range(0, self._shells, 2) if expansion_of(self._state, k)]
            raise Impossible(
                f"N = {self.particles}, L = {self.momentum}, S = {self.spin:g} with "
                f"shells = {self._shells} is over the limit of {MOST_DETERMINANTS} determinants. "
                + (
                    f"Use shells = {fits[-1]}."
                    if fits
                    else "Use a smaller momentum or a larger spin."
                )
            )

    @classmethod
    def search(
        cls, values: Mapping[str, Any], given: Mapping[str, Any], zeeman: float
    ) -> dict[tuple[float, ...], Search]:
        if values["omega0"] == 0:
            raise InputError(
                "With omega0 = 0 the energy falls without end as L grows. Give momentum and spin."
            )
        found = screening.candidates(screening.Dot.of(values, zeeman), **given)
        anyway = given.get("momentum", [0])[0], given.get("spin", [values["particles"] / 2])[0]
        return found or {anyway: Search(0, 0, 0, True)}

    @classmethod
    def contenders(
        cls, values: Mapping[str, Any], spin: float | None, zeeman: float
    ) -> dict[tuple[float, ...], Search]:
        if values["omega0"] == 0 or values["particles"] > screening.QUICK_UP_TO:
            return {}
        spins = None if spin is None else [spin]
        return screening.candidates(screening.Dot.of(values, zeeman), spin=spins, fewest=1)

    @property
    def reach(self) -> float:
        highest = max(
            p + q for up, down in self._expansion.space.determinants for p, q in up + down
        )
        swelling = (3 * self.coulomb * (self.particles - 1) / self.rate**2) ** (1 / 3)
        return (math.sqrt(2 * highest + 1) + 4) / math.sqrt(self.rate) + swelling

    @property
    def seconds_per_step(self) -> float:
        cost = self._expansion.program.work / (4 if self._closed_shells else 1)
        return 1e-9 * (10 * self.particles + 0.8 * self.particles**2 + 0.14 * cost)

    @property
    def facts(self) -> Facts:
        free = self.coulomb == 0 or self.particles == 1
        return replace(
            self._shared_facts(len(self._expansion.space.determinants)),
            exact_phase=free or (self.particles == 2 and self._is_relative_ground_state),
            exact_energy=self._free_energy if free else None,
        )

    def geometry(self, period: float) -> Plane:
        return Plane(self._gauge, period)

    def under_custom_functions(self, replaces_trial: bool) -> "Slater":
        if replaces_trial:
            raise InputError(
                "A log_trial would replace the determinants. Use it with system = 'dot'."
            )
        return replace(self, feels_field=True)

    def formula(self, z: Array) -> Array:
        mirrored = z.conj() if self.momentum < 0 else z
        h = orbitals.fock_darwin(self._expansion.orbitals, mirrored * math.sqrt(self.rate / 2))
        return determinants.plain_sum(h, self._expansion.columns, self._weights)

    def guide_potential(self, z: Array) -> Array:
        squares = np.sum(abs(z) ** 2, axis=-1)
        return self.potential(z) + self._left_out_field * (self.field / 4 * squares - self.momentum)

    def core_terms(self) -> list[Term]:
        if (shells := self._closed_shells) and shells[0] <= closed.MOST_UNROLLED:
            return closed.unrolled_terms(math.sqrt(self.rate / 2), self._free_energy, shells)
        return [self._determinants(determinants.TRIAL)]

    def phase_terms(self) -> list[Term]:
        return [self._determinants(determinants.PHASE_ONLY)]

    def core_guide_terms(self) -> list[Term]:
        field = self._left_out_field
        well = plane.Squares(self.omega0**2 + field**2 / 4, -field * self.momentum)
        gaussian = Harmonics((-self.rate / 4, 0, 0), Correlation(1, 0, NO_SERIES))
        return [(plane.clear, ()), (plane.squares, well), over_particles(Plane(0), gaussian).term()]

    def factors(self, guide: bool = False) -> list[Factor]:
        own = plane.smooth_factors(self, self.symmetry, guide)[0]
        droplet = self.particles > 2 and 2 * abs(self.momentum) >= sum(self._pair_counts)
        triples = three_body(Plane(self._gauge * (not guide)), math.sqrt(self.rate))
        return [self.pair_factor(guide), own, *[triples] * droplet]

    def pair_factor(self, guide: bool) -> Factor:
        surface = Plane(self._gauge * (not guide))
        return self._pairs(surface, self._expansion.space.fewest if guide else None)

    @property
    def own_parameters(self) -> Array:
        start = np.array(self.coefficients or self._start[1])
        return start if len(start) > 1 else np.zeros(0)

    def own_shares(self, packs: Array) -> tuple[Array, Array]:
        excess = self._expansion.space.excess
        basis = self._expansion.bases[self._start[0]]
        shares = determinants.shares(self._determinants(determinants.SHARES), packs, basis)
        return shares, self.rate * (excess @ basis**2).round()

    @property
    def _state(self) -> State:
        if self.momentum is None:
            raise InputError("One run needs a momentum, or a custom potential. A sweep can search.")
        return State(self.ups, self.particles - self.ups, abs(self.momentum))

    @cached_property
    def _shells(self) -> int:
        if self.shells != AFFORDABLE and self.particles > 1:
            return self.shells
        return affordable_shells(self._state) if self.coulomb and self.particles > 1 else 0

    @property
    def _expansion(self) -> Expansion:
        expansion = expansion_of(self._state, self._shells)
        assert expansion is not None
        return expansion

    @cached_property
    def _closed_program(self) -> Program:
        up, down = ((*range(k * (k + 1) // 2),) for k in self._closed_shells)
        return compile_sum([(up, down)], len(up), solved=True)

    @property
    def _closed_shells(self) -> list[int]:
        """For each spin, if the state is one determinant of full shells."""
        first, *others = self._expansion.space.determinants
        found = [shells for filling in first if (shells := closed.shells_in(filling)) is not None]
        return found if len(found) == 2 and not others else []

    @property
    def _in_oscillator_units(self) -> Repulsion:
        law = self.repulsion.in_units_of(math.sqrt(2 / self.rate))
        return law._replace(strength=(self._strength or 1e-3) / 2)

    @cached_property
    def _start(self) -> tuple[int, Array]:
        """With no repulsion it is the state that a faint one would choose."""
        part, coefficients = self._expansion.start(self._in_oscillator_units)
        lowest = self._expansion.space.excess @ self._expansion.bases[part] ** 2 < 1
        return part, coefficients if self.coulomb else coefficients * lowest

    @property
    def _gauge(self) -> float:
        return float(self.field * self.feels_field)

    @property
    def _left_out_field(self) -> float:
        return self.field - self._gauge

    @property
    def _free_energy(self) -> float:
        return (
            self.rate * (self.particles + self._expansion.space.fewest) - self.field * self.momentum
        )

    @property
    def _is_relative_ground_state(self) -> bool:
        return self._shells == 0 and self.momentum % 2 == self.spin

    @cached_property
    def _weights(self) -> Array:
        part, start = self._start
        amplitudes = np.array(self.coefficients or start)
        return determinants.combined(self._expansion.bases[part], amplitudes)

    def _may_round(self, term: Term) -> bool:
        if not (program := getattr(term[1], "program", None)):
            return super()._may_round(term)
        is_small = self.particles <= _MOST_IN_SINGLE and not any(g.solved for g in program.groups)
        return is_small and 0 < self._strength < _STRONGEST_IN_SINGLE

    def _determinants(self, mode: int) -> Term:
        scale = math.sqrt(self.rate / 2)
        if self._closed_shells and mode != determinants.SHARES:
            monomials = closed.Monomials(scale, self._free_energy, self._closed_shells[0])
            return determinants.term(mode, monomials, self._closed_program, np.ones(1))
        fewest = self._expansion.space.fewest
        # Where all terms have the same quanta, the energy is a constant to the last bit.
        per_quantum = self.rate if self._weights[self._expansion.space.excess > 0].any() else 0.0
        oscillator = orbitals.Oscillator(
            scale=scale,
            part=self._start[0],
            base=self._free_energy - per_quantum * (fewest - self.momentum),
            per_q=2 * per_quantum,
            fade=2 * (fewest + self._shells) / self.particles + 10,
            ladder=self._expansion.ladders[self.momentum < 0],
        )
        return determinants.term(mode, oscillator, self._expansion.program, self._weights)
