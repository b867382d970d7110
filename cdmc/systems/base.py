"""The interface between a system and the walk, and what the built-in systems share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Protocol

from cdmc.errors import InputError
from cdmc.kernel.terms import Term
from cdmc.parameters import Checked, parameter
from cdmc.systems import hamiltonian

_SIGN_ADVICE = "For a vortex that turns the other way, make m negative."


class System(Protocol):
    """All that the walk knows of a system."""

    @property
    def name(self) -> str: ...

    @property
    def particles(self) -> int: ...

    @property
    def field(self) -> float: ...

    @property
    def values(self) -> dict[str, float]:
        """Every parameter. With the name, they choose the run's random numbers."""

    @property
    def rate(self) -> float:
        """The inverse of the system's natural time, which is also its natural energy."""

    @property
    def reach(self) -> float:
        """A radius that holds practically all of the density."""

    @property
    def exact_energy(self) -> float:
        """The closed form for the undeformed state, or NaN."""

    def check(self, release: bool) -> None:
        """Raise an InputError if the system cannot be walked, or released."""

    def trial_terms(self) -> list[Term]:
        """Terms that fill a pack's LOG, ENERGY and gradient rows for Ψ_T*."""

    def phase_terms(self) -> list[Term]:
        """Terms that add the phase of Ψ_T* to a pack's PHASE row."""

    def guide_terms(self) -> list[Term]:
        """Like `trial_terms`, for the release's nodeless guide and without the vector potential."""


@dataclass(frozen=True, kw_only=True)
class Builtin(Checked, ABC):
    """Particles in a field and a parabolic well, with a trial function of deformed vortices."""

    name: ClassVar[str]

    m: float = parameter(0, "winding of the trial function's vortices", least=-1000, most=1000)
    alpha: float = parameter(1.0, "vortex deformation along x", above=0, advice=_SIGN_ADVICE)
    beta: float = parameter(1.0, "vortex deformation along y", above=0, advice=_SIGN_ADVICE)
    gamma: float = parameter(1.0, "factor on the trial function's Gaussian exponent", above=0)
    field: float = parameter(1.0, "magnetic field", units="H")
    omega0: float = parameter(0.0, "frequency of the parabolic well", units="omega_H", least=0)

    if TYPE_CHECKING:  # a constant or a parameter, as the system pleases

        @property
        def particles(self) -> int: ...

    @property
    @abstractmethod
    def vortices(self) -> int:
        """How many factors (αx + iβy)^m the trial function has."""

    @abstractmethod
    def trial_terms(self) -> list[Term]: ...

    @abstractmethod
    def phase_terms(self) -> list[Term]: ...

    @abstractmethod
    def guide_terms(self) -> list[Term]: ...

    @property
    def values(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in self.parameters()}

    @property
    def rate(self) -> float:
        """Ω."""
        return math.sqrt(self.field**2 + 4 * self.omega0**2)

    @property
    def reach(self) -> float:
        winding = abs(self.m) * max(1, self.particles - 1)
        return (math.sqrt(2 * winding + 1) + 5) / math.sqrt(self.rate * min(self.gamma, 1))

    @property
    def exact_energy(self) -> float:
        return self._gaussian_energy(1.0)

    def check(self, release: bool) -> None:
        if self.rate == 0:
            raise InputError("field = 0 with omega0 = 0 binds nothing. Make one of them nonzero.")
        if release:
            self.check_single_valued()

    def check_single_valued(self) -> None:
        if self.m != round(self.m):
            raise InputError(
                f"The release needs a whole m: with m = {self.m} the phase of the trial function "
                "is not single-valued. Use a whole m, or release_time = 0."
            )

    def hamiltonian_terms(self, vector_potential: bool) -> list[Term]:
        """Terms that turn ∇L and −∇²L, for any L, into the local energy."""
        return [(hamiltonian.kinetic_and_well, (self.field * vector_potential, self.omega0))]

    def _gaussian_energy(self, gamma: float) -> float:
        """The constant part of E_L."""
        winding = abs(self.m) * self.vortices
        return gamma * self.rate * (self.particles + winding) - self.field * self.m * self.vortices

    def _shape(self) -> tuple[float, ...]:
        """The parameters that `vortex` names, in its order."""
        chirality = -1 if self.m < 0 else 1
        return (
            abs(self.m),
            self.alpha,
            chirality * self.beta,
            self.gamma * self.rate / 2,
            self._gaussian_energy(self.gamma),
            (1 - self.gamma**2) * self.rate**2 / 4,
            self.field * self.m * (self.alpha - self.beta),
            2 * self.alpha * self.beta / self.rate,
        )
