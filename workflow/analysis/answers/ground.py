"""Which of a dot's states (L, S) is the lowest, and whether the errors can tell."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cdmc.basics.errors import InputError
from workflow.analysis.answers.at_zero import at_zero, verdict
from workflow.analysis.answers.groups import (
    SIZE,
    Groups,
    Quoted,
    all_flags,
    difference,
    flags_of_each,
)
from workflow.analysis.answers.rivals import State, folded, missing_states, spelt, states_of
from workflow.analysis.answers.units import Units
from workflow.analysis.estimates.points import Points
from workflow.format.record import Record, apart_from

CALL_SIGMAS = 3.0
CALL_PHASE_ERRORS = 2.5
REMEDIES = {
    "close_call": "Another state may be lower, within the errors and its phase error. "
    "Raise shells, or use release_time on both.",
    "search_edge": "States that could be lower were not compared. `states to add` lists their "
    "(L, S): sweep those values of momentum and spin into the same store.",
    "unresolved_exchange": "The exchange energy is smaller than twice its error plus its phase "
    "error, so even its sign is unresolved. Raise blocks or shells.",
}
_DIFFERENCES = {"chemical_potential": {0: 1, -1: -1}, "addition_energy": {1: 1, 0: -2, -1: 1}}


class Entry(NamedTuple):
    """One state's best energy, in the units that were asked for."""

    point: int
    record: Record
    bare: Quoted
    zeeman: float
    allowance: float  # by how much it may still fall

    @property
    def energy(self) -> Quoted:
        return self.bare._replace(value=self.bare.value - self.zeeman)

    @property
    def state(self) -> State:
        """L is None in a well of any shape."""
        momentum, spin = states_of(self.record).keys
        return self.record.values.get(momentum), self.record.values[spin]


class Contest:
    """A dot is a point of the grid without the keys of its states."""

    def __init__(self, points: Points, units: Units) -> None:
        stated = [point.facts for point in points.selection.points if point]
        states = [facts.states for facts in stated if facts.states]
        if len(states) < max(len(stated), 1):
            raise InputError(
                "A ground state is sought among electrons with spin in a dot. This sweep has "
                f"{'other runs too. Select them first' if states else 'none'}."
            )
        self.keys = states[0].keys
        refining = [facts.phase.key for facts in stated[:1] if facts.phase]
        self.groups = Groups(points.selection, [*self.keys, *refining])
        found = at_zero(points)
        self.flag_names = [*found.flag.values.tolist(), *REMEDIES]
        entries = _entries(points, units, flags_of_each(found))
        self.all = [[entries[k] for k in members] for members in self.groups.members]

    def ranking(self, dot: int) -> list[Entry]:
        """Each state once, from the lowest up. With no field, L and −L are one state."""
        best: dict[State, Entry] = {}
        for entry in sorted((e for e in self.all[dot] if e.bare.is_known), key=_refinement):
            state = folded(entry.state, states_of(entry.record).sense)
            if state not in best or not _clearly_below(best[state].bare, entry.bare):
                best[state] = entry
        return sorted(best.values(), key=lambda entry: entry.energy.value)


def _entries(points: Points, units: Units, flags: list[frozenset[str]]) -> dict[int, Entry]:
    phase = verdict(points).phase
    curves = points.release
    released = curves and (curves.at_end(curves.energy), curves.at_end(curves.error))
    entries = {}
    for k, record in enumerate(points.selection.points):
        if record is None:
            continue
        numbers = points.pooled.value[k], points.pooled.error[k], phase.value[k]
        if released and _is_better(
            (released[0][k], released[1][k], phase.after_release[k]), numbers
        ):
            numbers = released[0][k], released[1][k], phase.after_release[k]
        value, error, bias = (float(x * units.factor[k]) for x in numbers)
        bare = Quoted(value, error, bias, flags[k])
        allowance = CALL_PHASE_ERRORS * bare.phase_error
        entries[k] = Entry(k, record, bare, zeeman_of(record) * units.factor[k], allowance)
    return entries


def zeeman_of(record: Record) -> float:
    """What the state's spin gains in the field."""
    states = record.facts.states
    return record.material.zeeman * states.spin_times_field if record.material and states else 0.0


def exchange_spins(particles: int) -> tuple[float, float]:
    """The higher one first."""
    return particles % 2 / 2 + 1, particles % 2 / 2


def _is_better(released: tuple[float, ...], fixed: tuple[float, ...]) -> bool:
    """An unknown phase error may be of any size."""
    if not math.isfinite(released[0]):
        return False
    return not math.hypot(*released[1:]) >= math.hypot(*fixed[1:])


def _refinement(entry: Entry) -> tuple[float, float]:
    phase = entry.record.facts.phase
    return phase.shells if phase else 0, -entry.bare.error


def _clearly_below(one: Quoted, other: Quoted) -> bool:
    return other.value - one.value > CALL_SIGMAS * math.hypot(one.error, other.error)


def ground_state(points: Points, units: str) -> xr.Dataset:
    scale = Units.of(points.selection, units)
    contest = Contest(points, scale)
    rankings = [contest.ranking(dot) for dot in range(len(contest.all))]
    rows = [_row(contest, dot, ranking) for dot, ranking in enumerate(rankings)]
    if contest.groups.template.sizes.get(SIZE, 1) > 1:
        _add_differences(rows, rankings)
    return contest.groups.labelled(rows, contest.flag_names, scale.label)


def _row(contest: Contest, dot: int, ranking: list[Entry]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for place, prefix in enumerate(("", "next_")):
        entry = ranking[place] if place < len(ranking) else None
        state = entry.state if entry else (math.nan, math.nan)
        row |= {
            prefix + key: value
            for key, value in zip(contest.keys, np.array(state, float), strict=True)
        }
        row |= (entry.energy if entry else Quoted()).columns(f"{prefix}energy")
    # A state with no energy might have won.
    absent = [entry for entry in contest.all[dot] if not entry.bare.is_known]
    flags = {*all_flags(entry.bare for entry in ranking + absent)}
    exchange = Quoted()
    missing: list[State] = []
    if ranking:
        winner = ranking[0]
        pair = _two_lowest_spins(ranking)
        contests = [(ranking, None)] + [(own, own[0].state[1]) for own in pair if all(pair)]
        for entries, spin in contests:
            missing += missing_states([(e.state, e.record) for e in entries], spin)
        if all(pair):
            exchange = difference([(1, pair[0][0].bare), (-1, pair[1][0].bare)], 2)
        # Elsewhere it is a by-product, and close_call says what matters.
        is_quoted = winner.record.facts.particles == 2 or winner.state[0] is None
        if is_quoted and abs(exchange.value) < 2 * exchange.error + np.nan_to_num(
            exchange.phase_error
        ):
            flags.add("unresolved_exchange")
        flags |= {"search_edge"} if missing else set()
        flags |= {"close_call"} if any(_may_win(e, winner) for e in ranking[1:]) else set()
    return row | exchange.columns("exchange") | {"states_to_add": spelt(missing), "flags": flags}


def _two_lowest_spins(ranking: list[Entry]) -> list[list[Entry]]:
    """The states of each, with the higher spin first."""
    return [
        [e for e in ranking if e.state[1] == exchange_spins(e.record.facts.particles)[k]]
        for k in range(2)
    ]


def exchange_pairs(points: Points) -> list[list[int]]:
    """For each dot that has an exchange energy, the two points whose difference it is."""
    contest = Contest(points, Units.of(points.selection, "natural"))
    pairs = (_two_lowest_spins(contest.ranking(dot)) for dot in range(len(contest.all)))
    return [[own[0].point for own in pair] for pair in pairs if all(pair)]


def _may_win(rival: Entry, winner: Entry) -> bool:
    lead = rival.energy.value - winner.energy.value
    doubt = CALL_SIGMAS * math.hypot(rival.bare.error, winner.bare.error) + rival.allowance
    return not lead > doubt + 1e-10 * abs(winner.energy.value)


def _add_differences(rows: list[dict[str, Any]], rankings: list[list[Entry]]) -> None:
    """Unknown where a neighbouring size is missing. A row takes on its neighbours' flags."""

    def place(ranking: list[Entry], step: int) -> tuple[str, int]:
        record = ranking[0].record
        ignored = [*states_of(record).keys, *([phase.key] if (phase := record.facts.phase) else [])]
        return apart_from(record, [*ignored, SIZE]), record.facts.particles + step

    lowest = {
        place(ranking, 0): ranking[0].energy._replace(flags=frozenset(row["flags"]))
        for row, ranking in zip(rows, rankings, strict=True)
        if ranking
    }
    lowest |= {(others, 0): Quoted(0.0, 0.0, 0.0) for others, _ in lowest}  # the empty dot
    for row, ranking in zip(rows, rankings, strict=True):
        for name, counts in _DIFFERENCES.items():
            found = Quoted()
            if ranking and all(place(ranking, step) in lowest for step in counts):
                terms = [(count, lowest[place(ranking, step)]) for step, count in counts.items()]
                found = difference(terms, ranking[0].record.facts.particles)
            row |= found.columns(name)
            row["flags"] |= found.flags
