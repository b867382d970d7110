"""What every factor of a trial function gives. docs/contributing.md shows how to write one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.basics.errors import InputError
from cdmc.kernel.terms import Term
from cdmc.parts.gathering import Gathering
from cdmc.parts.potentials import Parabola, Potential
from cdmc.surfaces.base import Surface


class Whole(NamedTuple):
    """Terms that fill a pack as if their part were the whole function.

    The rows get ln|Ψ|, the gradient of ln Ψ, and the kinetic energy, which holds the Laplacian.
    """

    terms: list[Term]
    phase: Sequence[Term] = ()  # these add the phase to the row PHASE
    well: Parabola = Parabola()  # a closed form of the energy includes this potential too
    for_sampling: list[Term] | None = None  # fewer terms, which get the modulus right


class Freedom(NamedTuple):
    """How a part's numbers are tuned."""

    bounded: Array | bool = False  # those that multiply a bounded function, and are kept small
    are_amplitudes: bool = False  # of the terms of a sum
    longest_steps: Array | float = math.inf  # in one iteration
    other_starts: Sequence[Array] = ()  # that a symmetry keeps tuning from reaching
    softest: float = math.inf  # the energy of the softest change that they make, if it is under Ω
    objective: Sequence[Potential] = ()  # to lower, where the Hamiltonian alone cannot decide


class Part(ABC):
    """Parts are frozen dataclasses. They may be multiplied in any order."""

    name: str  # in a check
    words: str  # they end "The trial function was ..."

    @abstractmethod
    def formula(self, surface: Surface, z: Array) -> Array:
        """Its logarithm in plain NumPy. The particles' x + iy lie along the last axis."""

    @abstractmethod
    def compiled(self, surface: Surface, may_round: bool) -> Whole | Gathering:
        """If it `may_round`, the noise of E_L dwarfs the rounding of single precision."""

    def guide(self) -> Sequence["Part"]:
        """Positive functions that stand in for it in a release."""
        raise InputError(f"{self.name.capitalize()} cannot be released. Set release_time = 0.")

    @property
    def numbers(self) -> Array:
        """Those that are tuned."""
        return np.zeros(0)

    @property
    def directions(self) -> Array:
        """Orthonormal columns that span the changes of its numbers which are worth trying."""
        return np.eye(len(self.numbers))

    @property
    def freedom(self) -> Freedom:
        return Freedom()

    def with_numbers(self, numbers: Array) -> Self:
        return self

    def scattered(self, x: Array, y: Array) -> tuple[Array, Array] | None:
        """Places to start from, given two Gaussians for each, if it knows any."""
        return None


class Superposition(Part):
    """Σ c_k·Φ_k, where each Φ_k is an eigenstate of free particles and the c_k are tuned."""

    @abstractmethod
    def shares(self, packs: Array) -> tuple[Array, Array]:
        """Each direction's state over the sum at each walker, and its energy, which is definite."""
