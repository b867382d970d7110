"""Gaps, for systems that quote an energy per particle."""

from collections.abc import Iterable
from typing import Any

import xarray as xr

from cdmc.basics.errors import InputError
from cdmc.statistics.calibration import SizeLaw
from workflow.analysis.answers.at_zero import at_zero
from workflow.analysis.answers.groups import Groups, Quoted, all_flags, difference, flags_of_each
from workflow.analysis.answers.units import Units, in_units
from workflow.analysis.estimates.points import Points
from workflow.format.record import Record, sample_of

GROUND = 0, 0
# How often each state counts, by its numbers of quasiholes and of quasiparticles.
_GAPS = {"charge_gap": {(1, 0): 1, (0, 1): 1, GROUND: -2}, "exciton_gap": {(1, 1): 1, GROUND: -1}}
NAMES = (*_GAPS, "activation_gap")
_OF_PURE_ESTIMATES = {"short_lag", "few_ancestors"}


class Liquids:
    """The points of a sweep of liquids, each with its energy per particle."""

    def __init__(self, points: Points, units: str) -> None:
        self.selection = points.selection
        self.records = {k: point for k, point in enumerate(self.selection.points) if point}
        self.facts = {k: own for k, point in self.records.items() if (own := point.facts.liquid)}
        if len(self.facts) < max(len(self.records), 1):
            raise InputError(
                "Gaps and bulk values are for a liquid with a background, as on the sphere. This "
                f"sweep has {'other runs too. Select them first' if self.facts else 'none'}."
            )
        self.keys = next(iter(self.facts.values())).excitations
        self.units = Units.of(self.selection, units)
        found = in_units(at_zero(points), self.selection, units)
        self.flag_names = found.flag.values.tolist()
        parts = ("", "_error", "_phase_error")
        columns = [found[f"energy_per_particle{part}"].values.ravel().tolist() for part in parts]
        flags = flags_of_each(found)
        for k, own in self.facts.items():
            if own.source == "energy" and not own.is_crystal:  # so no pure estimate counts
                flags[k] -= _OF_PURE_ESTIMATES
        self.energies = [*map(Quoted, *columns, flags)]

    def state(self, record: Record) -> tuple[float, ...]:
        return tuple(record.values[key] for key in self.keys) or GROUND

    def size_law(self, members: list[int]) -> SizeLaw:
        return SizeLaw(*self.facts[members[0]].size_law) if members else SizeLaw()

    def by_state(self, members: Iterable[int]) -> dict[tuple[float, ...], int]:
        """Of a point that is there twice, the more precise one counts."""
        worst_first = sorted(members, key=lambda k: -min(1e300, self.energies[k].error))
        return {self.state(self.records[k]): k for k in worst_first}

    def sample(self, members: list[int]) -> dict[str, Any]:
        """What a material's keys came to."""
        return sample_of(self.records[members[0]]) if members else {}

    @property
    def has_gaps(self) -> bool:
        states = self.by_state(self.records).keys()
        return any(counts.keys() <= states for counts in _GAPS.values())

    def gaps(self, members: Iterable[int]) -> dict[str, Quoted]:
        """Of one size. A gap is unknown where one of its states cannot exist, or was not run."""
        states = self.by_state(members)
        found = dict.fromkeys(NAMES, Quoted())
        for name, counts in _GAPS.items():
            if counts.keys() <= states.keys():
                size = self.records[states[GROUND]].facts.particles
                terms = [(count * size, self.energies[states[s]]) for s, count in counts.items()]
                found[name] = difference(terms, size)
        if (1, 1) in states:
            exciton = found["exciton_gap"]
            attraction = self.facts[states[1, 1]].attraction
            attraction *= self.units.coulomb_factor[states[1, 1]]
            found["activation_gap"] = exciton._replace(value=exciton.value + attraction)
        return found


def gaps(points: Points, units: str) -> xr.Dataset:
    liquids = Liquids(points, units)
    if not liquids.keys:
        raise InputError("This system has no charged excitations. Gaps are found on the sphere.")
    if not liquids.has_gaps:
        flags = " ".join(f"--{key} 0,1" for key in liquids.keys)
        raise InputError(
            f"A gap needs the excited states too. Add them: cdmc sweep --extend {flags}."
        )
    groups = Groups(points.selection, liquids.keys)
    rows = []
    for members in groups.members:
        found = liquids.gaps(members)
        row = {k: v for name, gap in found.items() for k, v in gap.columns(name).items()}
        rows.append(liquids.sample(members) | row | {"flags": all_flags(found.values())})
    return groups.labelled(rows, liquids.flag_names, liquids.units.coulomb_label)
