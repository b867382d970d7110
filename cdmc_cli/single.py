"""`cdmc run`: one point, analysed as a sweep's would be."""

from argparse import Namespace
from typing import Any

import xarray as xr

import cdmc
from cdmc.errors import InputError
from workflow.analysis.summary import summarise
from workflow.progress import announcing_compilation
from workflow.report import table
from workflow.spec import Spec, load_spec
from workflow.spec.keys import WALK_AXES
from workflow.store.schema import DONE, VARIABLES


def run(arguments: Namespace) -> bool:
    with announcing_compilation():
        spec = load_spec(arguments.spec, arguments.flags, taus=[WALK_AXES["tau"].default])
        if spec.run_count > 1 or spec.target_error:
            several = [key for key, values in spec.axes.items() if len(values) > 1]
            raise InputError(
                f"`cdmc run` does one run, but {', '.join(several) or 'target_error'} asks for "
                "more. Use `cdmc sweep`, or give single values."
            )
        summary = summarise(_dataset(spec))
    summary.parameters.append("tau")
    summary.records[0]["tau"] = spec.grid["tau"][0]
    print(table.as_json(summary) if arguments.json else table.as_table(summary))
    return False


def _dataset(spec: Spec) -> xr.Dataset:
    point = {key: values[0] for key, values in spec.grid.items()}
    system = spec.system_at(point)
    result = cdmc.run(system, blocks=spec.blocks, **spec.shared, **{k: point[k] for k in WALK_AXES})
    variables = {
        k: (v.dims, getattr(result, k)) for k, v in VARIABLES.items() if hasattr(result, k)
    }
    coords: dict[str, Any] = point | {"block": range(spec.blocks)}
    if hasattr(result, "release"):
        coords["release"] = result.release
    bookkeeping = {
        "run": spec.record_at(point | {"replica": 0}).text(point["tau"], 0),
        "status": DONE,
        "blocks_done": spec.blocks,
        "blocks_wanted": spec.blocks,
    }
    return xr.Dataset(variables | bookkeeping, coords)
