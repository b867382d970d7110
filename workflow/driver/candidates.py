"""Which of the states that a search has picked still matter, after a short walk of each."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from cdmc.basics.arrays import Array
from workflow.analysis.answers import ground
from workflow.analysis.answers.at_zero import verdict
from workflow.analysis.estimates.points import Points
from workflow.analysis.trust import remedies

_SURE = 4.0  # errors


def out_of_the_running(points: Points, contests: Mapping[int, object]) -> list[int]:
    """The points that are surely not quoted. Those with the same contest compete."""
    found = verdict(points).flags
    is_flagged = np.any([*found.values()], axis=0)
    is_doubtful = np.any([own for name, own in found.items() if name in remedies.MENDABLE], axis=0)
    groups = defaultdict(list)
    for point, contest in contests.items():
        groups[contest].append(point)
    beaten: list[int] = []
    for members in map(np.array, groups.values()):
        is_beaten = _is_beaten(points, members, is_trusted=~is_flagged[members])
        beaten += members[is_beaten & ~is_doubtful[members]].tolist()
    return beaten


def _is_beaten(points: Points, members: Array, is_trusted: Array) -> Array:
    """A dot quotes its lowest two states, and the lowest of each spin that `exchange` needs."""
    records = [record for k in members if (record := points.selection.points[k])]
    value = points.quoted.value[members] - [*map(ground.zeeman_of, records)]
    error = points.quoted.error[members]
    is_below = (value[:, None] - value > _SURE * np.hypot(error[:, None], error)) & is_trusted
    if not (states := records[0].facts.states):
        return np.asarray(is_below.any(axis=1))
    spins = np.array([record.values[states.keys[-1]] for record in records])
    needed = ground.exchange_spins(records[0].facts.particles)
    leads_its_spin = ~np.any(is_below & (spins[:, None] == spins), axis=1)
    is_for_exchange = leads_its_spin & np.isin(spins, needed) & np.isin(needed, spins).all()
    return np.asarray((is_below.sum(axis=1) >= 2) & ~is_for_exchange)
