"""The energy per particle and the gaps, for infinitely many particles."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from cdmc.errors import InputError
from workflow.analysis.answers.gaps import GROUND, Liquids
from workflow.analysis.answers.groups import SIZE, Groups, Quoted, all_flags
from workflow.analysis.answers.units import COULOMB_UNIT
from workflow.analysis.estimates.points import Points
from workflow.analysis.statistics.sizes import bulk_limit

REMEDIES = {
    "few_sizes": "A curve in 1/N through fewer than three sizes cannot be checked. Add sizes.",
}
ENERGY = "energy_per_particle"
# The least spread of the coefficient of 1/N², over the value. A gap feels the size far more.
_LEAST_CURVE = {ENERGY: 0.012, "charge_gap": 0.5, "activation_gap": 0.5}


def bulk(points: Points) -> xr.Dataset:
    liquids = Liquids(points)
    if len({record.facts.particles for record in liquids.records.values()}) < 2:
        raise InputError(
            f"A bulk value needs several sizes. Sweep them, as with --{SIZE} 6,8,10,12."
        )
    if GROUND not in liquids.by_state(liquids.records):
        raise InputError(
            f"The bulk energy is that of the ground state. Keep {' and '.join(liquids.keys)} = 0."
        )
    groups = Groups(points.selection, [SIZE, *liquids.keys])
    names = [*_LEAST_CURVE] if liquids.has_gaps else [ENERGY]
    rows = [_row(_against_size(liquids, members), names) for members in groups.members]
    result = groups.labelled(rows, [*liquids.flag_names, *REMEDIES], COULOMB_UNIT)
    # The exciton's own gap nears this limit too slowly to be extrapolated.
    aliases = [str(name) for name in result if str(name).startswith("activation_gap")]
    return result.assign({name.replace("activation", "exciton"): result[name] for name in aliases})


def _against_size(liquids: Liquids, members: list[int]) -> dict[str, dict[int, Quoted]]:
    by_size = defaultdict(list)
    for k in members:
        by_size[liquids.records[k].facts.particles].append(k)
    series: dict[str, dict[int, Quoted]] = defaultdict(dict)
    for size, own in sorted(by_size.items()):
        if (ground := liquids.by_state(own).get(GROUND)) is not None:
            series[ENERGY][size] = liquids.energies[ground]
        for name, gap in liquids.gaps(own).items():
            series[name][size] = gap
    return series


def _row(series: Mapping[str, Mapping[int, Quoted]], names: list[str]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    flags: set[str] = set()
    for name in names:
        known = {size: part for size, part in series[name].items() if part.is_known}
        flags |= all_flags(series[name].values())
        if 0 < len(known) < 3:
            flags.add("few_sizes")
        limit = Quoted()
        slope = curvature = np.nan
        if len(known) > 1:
            values, errors, biases = np.transpose([part[:3] for part in known.values()])
            least = _LEAST_CURVE[name] * abs(values.mean())
            value, error, slope, curvature = bulk_limit(np.array([*known]), values, errors, least)
            limit = Quoted(value, error, biases[-1])
        row |= limit.columns(name) | {f"{name}_slope": slope, f"{name}_curvature": curvature}
        row["sizes" if name == ENERGY else f"{name}_sizes"] = " ".join(map(str, known))
    return row | {"flags": flags}
