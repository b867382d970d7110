"""Which states (L, S) could be the lowest? A diagonalisation with no further shells says.

Its one fitted number, the pairs' response, is uncertain. A state is kept if it comes within its
own margin of winning at either end of that range. Energies are in the oscillator's quantum Ω.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.basics.errors import InputError
from cdmc.basics.facts import Search
from cdmc.model.entry import Found, Values
from cdmc.parts.forms import Form, fitted, square_well
from cdmc.parts.potentials import Repulsion
from cdmc.parts.spins import spins_of
from cdmc.systems.electrons import STATE_KEYS
from cdmc.systems.layers import Stack
from cdmc.systems.slater.diagonalise import Pairs, pair_energies, response_of, spectrum_of
from cdmc.systems.slater.space import State, space_of, spin_states

_QUICK_UP_TO = 8  # electrons: so many are searched in seconds
MOST_SEARCHED = 20  # electrons
FURTHEST_SEARCHED = 200  # |L|
_MOST_WORK = 2 * 10**6  # pairs, in all the determinants that are compared
_TOO_LARGE = 2000  # what it takes to find that a state has too many determinants
_LIST_THEM = "List the values of momentum and spin that you want."
_FARTHEST = 100  # oscillator lengths
_TYPICAL = Repulsion(0.75)
_RESPONSE_RANGE = 0.15
# Of the difference between those ends: within the lowest Landau level, and beyond it.
_MARGINS = 0.08, 0.3
_LEAST_MARGIN = 0.004  # times λ
_EDGE = 0.75  # of the margin

Key = tuple[int, float]  # L and S


class Dot(NamedTuple):
    particles: int
    repulsion: Repulsion  # in the oscillator's units
    field: float  # over Ω
    zeeman: float  # for a unit of spin

    @classmethod
    def of(cls, values: Mapping[str, Any], zeeman: float, law: Form | None = None) -> "Dot":
        rate = math.hypot(values["field"], 2 * values["omega0"])
        field = values["field"] / rate
        strength = values["coulomb"] / math.sqrt(rate / 2)
        stack = Stack.of(values)
        form = stack.gated(law or square_well(stack.width))
        form = form and form.stretched(math.sqrt(rate / 2))
        return cls(values["particles"], Repulsion(strength / 2, form), field, zeeman * abs(field))


class Screening:
    """The search of `slater`."""

    keys = STATE_KEYS
    spins = staticmethod(spins_of)

    def candidates(self, values: Values, given: Values, zeeman: float, law: Any) -> Found:
        if values["omega0"] == 0:
            raise InputError(
                "With omega0 = 0 the energy falls without end as L grows. Give momentum and spin."
            )
        if values.get("layer_distance"):
            raise InputError(
                "The search for L and S knows only one layer. With layer_distance, give momentum "
                "and spin."
            )
        form = law and fitted(law, _FARTHEST / math.sqrt(2 * values["omega0"]))
        found = candidates(Dot.of(values, zeeman, form), **given)
        anyway = given.get("momentum", [0])[0], given.get("spin", [values["particles"] / 2])[0]
        return found or {anyway: Search(0, 0, 0, True)}

    def contenders(self, values: Values, spin: float | None, zeeman: float) -> Found:
        if (
            values["omega0"] == 0
            or values["particles"] > _QUICK_UP_TO
            or values.get("layer_distance")
        ):
            return {}
        try:
            return candidates(
                Dot.of(values, zeeman), spin=None if spin is None else [spin], fewest=1
            )
        except InputError:  # it is past a limit
            return {}


class Guess(NamedTuple):
    energies: Array  # at the two ends of the response's range
    margin: float


@lru_cache(maxsize=4096)
def _structure(state: State) -> tuple[int, Array, Array] | None:
    """The quanta, and the pairs in each relative state. Those hardly depend on the repulsion."""
    if (space := space_of(state, 0)) is None:
        return None
    if state.ups + state.downs == 1:
        return space.fewest, np.zeros((0, 2), int), np.zeros(0)
    pairs = Pairs.of(space.determinants)
    basis = spin_states(space.determinants)
    coefficients = basis @ spectrum_of(space, pairs, [basis], _TYPICAL).coefficients
    return (
        space.fewest,
        pairs.relative,
        pairs.occupations(coefficients / np.linalg.norm(coefficients)),
    )


def guess(particles: int, key: Key, repulsion: Repulsion) -> Guess | None:
    """Of ε. None if the state has too many determinants."""
    momentum = abs(key[0])
    ups = round(particles / 2 + key[1])
    if (found := _structure(State(ups, particles - ups, momentum))) is None:
        return None
    quanta, relative, occupations = found
    ends = (response_of(particles) + sign * _RESPONSE_RANGE for sign in (-1, 1))
    energies = np.array(
        [particles + quanta + occupations @ pair_energies(relative, repulsion, end) for end in ends]
    )
    return Guess(
        energies.round(7),
        _MARGINS[quanta > momentum] * np.ptp(energies)
        + _LEAST_MARGIN * 2 * repulsion.strength
        + 1e-6,
    )


def candidates(
    dot: Dot,
    momentum: Sequence[int] | None = None,
    spin: Sequence[float] | None = None,
    fewest: int = 2,
) -> dict[tuple[float, ...], Search]:
    """At least the `fewest`, if there are so many."""
    particles, repulsion, field, zeeman = dot
    found: dict[Key, Guess] = {}
    too_large = []
    moved = set()
    sense = -1 if field < 0 else 1
    work = 0.0
    if momentum is None and particles > MOST_SEARCHED:
        raise InputError(f"The search for L takes at most {MOST_SEARCHED} electrons. {_LIST_THEM}")
    for own in reversed([s for s in spins_of(particles) if spin is None or s in spin]):
        promising = 0
        least = math.inf
        for turn in momentum or ((0, sense) if particles == 1 else itertools.count(0, sense)):
            if momentum is None and abs(turn) > promising + particles:
                break  # favoured L are at most N apart
            work += _work(particles, turn, own)
            if momentum is None and (abs(turn) > FURTHEST_SEARCHED or work > _MOST_WORK):
                raise InputError(
                    f"The search has come to L = {turn} at S = {own:g} with no end in sight, which "
                    f"is past its limit: the well is too soft for this field. {_LIST_THEM}"
                )
            if (plain := guess(particles, (turn, own), repulsion)) is None:
                too_large.append((turn, own))
                continue
            found[turn, own] = new = plain._replace(
                energies=plain.energies - field * turn - zeeman * own
            )
            # The state before, with one more quantum in its centre of mass, is never lower.
            before = found.get((turn - sense, own))
            if (
                before
                and repulsion.strength
                and np.allclose(new.energies - before.energies, 1 - abs(field), 0, 1e-6)
            ):
                moved.add((turn, own))
            if new.energies.mean() < least or _shortfall(new, found) < 1:
                promising = abs(turn)
                least = min(least, new.energies.mean())

    shortfalls = {key: _shortfall(found[key], found) for key in found.keys() - moved}
    ranked = sorted(shortfalls, key=lambda key: (round(shortfalls[key], 3), key))
    kept = [key for k, key in enumerate(ranked) if k < fewest or shortfalls[key] < 1]
    unseen = (_extrapolated(key, found, particles, sense) for key in too_large)
    cut_short = any(rival is None or _shortfall(rival, found) < 1 for rival in unseen)
    reach = max((abs(turn) for turn, _ in found), default=0)
    is_free = momentum is None and spin is None
    return {
        key: Search(len(found), reach, len(kept), cut_short or shortfalls[key] > _EDGE, is_free)
        for key in kept
    }


def _work(particles: int, momentum: int, spin: float) -> float:
    ups = round(particles / 2 + spin)
    space = space_of(State(ups, particles - ups, abs(momentum)), 0)
    return len(space.determinants) * math.comb(particles, 2) if space else _TOO_LARGE


def _shortfall(state: Guess, found: dict[Key, Guess]) -> float:
    """How far it is from winning, in units of its own and the winner's margins."""
    rivals = np.array([g.energies for g in found.values()])
    margins = np.array([g.margin for g in found.values()])
    return float(((state.energies - rivals) / (state.margin + margins[:, None])).max(axis=0).min())


def _extrapolated(key: Key, found: dict[Key, Guess], particles: int, sense: int) -> Guess | None:
    """A state that is too large, at its best: as near to the polarised as its spin last came."""
    turn, spin = key

    def best_near(centre: int, own: float) -> Guess | None:
        near = (found.get((centre - sense * back, own)) for back in range(particles))
        return min(filter(None, near), key=lambda g: g.energies.mean(), default=None)

    last = max((k for k, own in found if own == spin), key=abs, default=0)
    own = best_near(last, spin)
    then = best_near(last, particles / 2)
    now = best_near(turn, particles / 2)
    if own is None or then is None or now is None or spin == particles / 2:
        return None
    return own._replace(energies=own.energies - then.energies + now.energies)
