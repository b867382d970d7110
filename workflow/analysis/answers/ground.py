"""Which of a dot's states (L, S) is the lowest, and whether the errors can tell."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cdmc.arrays import Array
from cdmc.errors import InputError
from workflow.analysis.answers.at_zero import at_zero
from workflow.analysis.answers.hall import SIZE
from workflow.analysis.answers.units import Units
from workflow.analysis.estimates.points import Points
from workflow.store.record import Record

CALL_SIGMAS = 3.0
REMEDIES = {
    "close_call": "Another state may be lower, within the errors and its likely fixed-phase error. "
    "Raise shells, or use release_time on both.",
    "search_edge": "The winner is at the edge of the states that were compared. List values of "
    "momentum and spin on both sides of it.",
}
_SPOILING = ("failed_runs", "unfinished")  # in any state, not only in the winner


class Contest(NamedTuple):
    """Arrays over (dot, state). A dot is a point of the grid without the keys of its states."""

    keys: list[str]  # of L and S
    template: xr.DataArray  # over the dots
    records: Array
    energy: Array  # with the Zeeman term, in the units that were asked for, like the next two
    error: Array
    likely_bias: Array
    flags: Array  # with a further axis
    flag_names: list[str]

    def best_of_each_state(self, dot: int) -> dict[tuple[float, ...], int]:
        """From the lowest up. A state may be there with several numbers of determinants."""
        best: dict[tuple[float, ...], int] = {}
        for k in np.argsort(self.energy[dot]).tolist():
            if np.isfinite(self.energy[dot, k]):
                best.setdefault(tuple(self.records[dot, k].values[key] for key in self.keys), k)
        return best


def contest(points: Points, units: Units) -> Contest:
    selection = points.selection
    found = at_zero(points)
    facts = next((point.facts for point in selection.points if point and point.facts.states), None)
    if facts is None:
        raise InputError(
            "A ground state is sought among the runs of system = 'slater'. This sweep has none."
        )
    own = {*facts.states, *facts.details}
    inner = [dim for dim in selection.point_dims if dim in own]
    if hidden := [key for key in own & found.coords.keys() if {*found[key].dims} - {key}]:
        raise InputError(
            f"`{hidden[0]}` lies along another dimension. Make it one of its own again."
        )
    template = found.energy.isel(dict.fromkeys(inner, 0), drop=True).drop_vars(own, errors="ignore")

    def by_dot(values: Any, *further: str) -> Array:
        variable = selection.labelled({"values": np.asarray(values)}, *further)["values"]
        return variable.transpose(*template.dims, *inner, ...).values.reshape(
            template.size, -1, *np.shape(values)[1:]
        )

    zeeman = [
        p.material.zeeman * p.facts.spin_times_field if p and p.material else 0
        for p in selection.points
    ]
    return Contest(
        keys=facts.states,
        template=template,
        records=by_dot(np.array(selection.points, object)),
        energy=by_dot((points.fit.value - zeeman) * units.factor),
        error=by_dot(points.fit.error * units.factor),
        likely_bias=by_dot(selection.fact("likely_bias") * units.factor),
        flags=by_dot(found["flags"].values.reshape(len(zeeman), -1), "flag"),
        flag_names=found.flag.values.tolist(),
    )


def ground_state(points: Points, units: str) -> xr.Dataset:
    scale = Units.of(points.selection, units)
    states = contest(points, scale)
    numbers = [*states.keys, "energy", "error"]
    columns = np.full((states.template.size, 2, len(numbers)), np.nan)  # the winner and the next
    flags = np.zeros((len(columns), len(states.flag_names) + len(REMEDIES)), bool)
    spoiling = np.isin(states.flag_names, _SPOILING)
    for dot, records in enumerate(states.records):
        best = states.best_of_each_state(dot)
        energy = states.energy[dot]
        error = states.error[dot]
        counted = spoiling | np.isnan(energy)[:, None]  # a state with no energy might have won
        flags[dot, : len(spoiling)] = (counted & states.flags[dot])[records.astype(bool)].any(0)
        for place, (state, k) in enumerate([*best.items()][:2]):
            columns[dot, place] = *state, energy[k], error[k]
        if best:
            first, *rivals = best.values()
            doubt = (
                CALL_SIGMAS * np.hypot(error[rivals], error[first])
                + states.likely_bias[dot, rivals]
            )
            close = np.any(energy[rivals] - energy[first] <= doubt + 1e-10 * abs(energy[first]))
            flags[dot] |= [*states.flags[dot, first], close, _at_edge(records[first], [*best])]

    template = states.template
    result = xr.Dataset()
    for place, prefix in enumerate(("", "next_")):
        for k, name in enumerate(numbers):
            result[prefix + name] = template.copy(data=columns[:, place, k].reshape(template.shape))
            result[prefix + name].attrs = {"units": scale.label} if k >= len(states.keys) else {}
    if SIZE in result.indexes and result.sizes[SIZE] > 1:
        result.update(_additions(result.drop_duplicates(SIZE), scale.label))
    result["flags"] = (*template.dims, "flag"), flags.reshape(*template.shape, -1)
    return result.assign_coords(flag=[*states.flag_names, *REMEDIES])


def _at_edge(winner: Record, states: list[tuple[float, ...]]) -> bool:
    """By the search's own word, if all that it picked are there; otherwise by the neighbours."""
    if (search := winner.facts.search) and len(states) >= search.kept:
        return search.at_edge
    (momentum, spin), turns, spins = states[0], *({state[k] for state in states} for k in (0, 1))
    wanted = {s for s in (spin - 1, spin + 1) if 0 <= s <= winner.facts.particles / 2}
    outermost = abs(momentum) == max(map(abs, turns)) or 0 < abs(momentum) == min(map(abs, turns))
    return outermost or not wanted <= spins


def _additions(found: xr.Dataset, label: str) -> dict[str, xr.DataArray]:
    """NaN where a neighbouring size is missing."""

    def at(step: int) -> xr.Dataset:
        other = found[["energy", "error"]].reindex({SIZE: found[SIZE].values + step})
        return other.assign_coords({SIZE: found[SIZE]})

    results = {}
    for name, counts in {
        "chemical_potential": {0: 1, -1: -1},
        "addition_energy": {1: 1, 0: -2, -1: 1},
    }.items():
        terms = xr.concat([count * at(step) for step, count in counts.items()], "term")
        results[name] = terms.energy.sum("term", skipna=False)
        results[f"{name}_error"] = (terms.error**2).sum("term", skipna=False) ** 0.5
    return {name: values.assign_attrs(units=label) for name, values in results.items()}
