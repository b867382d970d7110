"""A trial function: a product of parts, with what is known of it beforehand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from cdmc.basics.arrays import Array
from cdmc.basics.errors import InputError
from cdmc.basics.facts import Facts, Landscape, Origin
from cdmc.parts.factor import Factor
from cdmc.parts.part import Part
from cdmc.parts.potentials import Parabola

FEWEST_IN_SINGLE = 5  # electrons. The energy of fewer can be known to seven digits


@dataclass(frozen=True)
class Scales:
    rate: float  # the inverse of the natural time, which is also the natural energy
    reach: float  # a radius that holds practically all of the density
    fastest: float = 0.0  # the highest frequency that a time step must follow; `rate` by default
    omega: float = 0.0  # the Ω of `time_unit = "omega"`; `rate` by default
    omega_is: str = "the natural frequency of the system"
    centre: complex = 0j  # of the density
    is_round: bool = False  # whether both moduli are known to be circular about the origin
    jumps: Sequence[complex] = ()  # from one well to another. Each has its reverse
    seconds_per_step: float = 0.0  # roughly, for one walker on one core; by default from N
    combs_per_histogram: int = 2  # after two, a walker has moved about three bins
    usual_error: float = np.inf  # of the energy. A sweep that is left to us walks on toward it

    def __post_init__(self) -> None:
        for name in ("fastest", "omega"):
            object.__setattr__(self, name, getattr(self, name) or self.rate)


class Tuning(NamedTuple):
    """What `optimize` does, beside giving the parts new numbers."""

    additions: Sequence[Part] = ()
    cures: Sequence[str] = ()  # hazards
    is_wanted: bool = False  # the function was left to us, and is not exact
    free_arguments: "Callable[[Trial, Sequence[str]], Trial] | None" = None  # of a user's function
    walkers: int = 2048  # that it samples
    is_begun: bool = False
    is_rough: bool = False  # only its modulus is needed, for drawing samples


@dataclass(frozen=True)
class Trial:
    parts: Sequence[Part]
    scales: Scales
    facts: Facts = field(default_factory=Facts)
    tuning: Tuning = field(default_factory=Tuning)
    origin: Origin = Origin.GIVEN
    statistics: float | None = None  # the phase over π that exchanging two like particles gives
    cusp_powers: Sequence[float] = (np.inf,)  # its cusps suit like and unlike pairs up to r^these
    may_round: bool = False  # whether it may be walked in single precision
    is_approximate: bool = False  # its derivatives are finite differences, or in single precision
    instead_of_field: Parabola | None = None  # at a fixed L, the field comes to no more than this
    landscape: Landscape | None = None

    def __post_init__(self) -> None:
        """The numbers on which the phase depends come first."""
        ordered = sorted(self.parts, key=lambda part: isinstance(part, Factor))
        object.__setattr__(self, "parts", tuple(ordered))

    @property
    def numbers(self) -> Array:
        return np.concatenate([part.numbers for part in self.parts])

    @property
    def directions(self) -> Array:
        return np.asarray(block_diag(*(part.directions for part in self.parts)))

    def with_numbers(self, numbers: Array) -> "Trial":
        """A store pads its vectors. An older one may lack a later part, which keeps its start."""
        start = self.numbers
        start[: len(numbers)] = numbers[: len(start)]
        each = np.split(start, np.cumsum([len(part.numbers) for part in self.parts]))
        return replace(self, parts=[*map(_with_numbers, self.parts, each)])

    def for_tuning(self, arguments: Sequence[str] = ()) -> "Trial":
        tuning = self.tuning
        if tuning.is_begun:
            return self
        trial = self
        if arguments and not tuning.free_arguments:
            raise InputError(
                f"optimize names {', '.join(arguments)}, but only arguments of a custom log_trial "
                "can be named. Write optimize = true."
            )
        if arguments and tuning.free_arguments:
            trial = tuning.free_arguments(self, arguments)
        hazards = {k: v for k, v in trial.facts.hazards.items() if k not in tuning.cures}
        trial = replace(
            trial,
            parts=[*trial.parts, *tuning.additions],
            facts=trial.facts._replace(hazards=hazards),
            tuning=Tuning(walkers=tuning.walkers, is_begun=True),
        )
        if not len(trial.numbers):
            raise InputError("This trial function has nothing to optimize. Set optimize = false.")
        return trial


def _with_numbers(part: Part, numbers: Array) -> Part:
    return part.with_numbers(numbers) if len(numbers) else part
