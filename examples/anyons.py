"""Two repelling anyons in a well, from bosons (m = 0) to fermions (m = 1).

Taut's exact solution at m = 1/2 is 3.5.
"""

import workflow
from workflow import plots

spec = {"system": "dot", "field": 0, "omega0": 0.5, "coulomb": 1, "blocks": 200}
ds = workflow.sweep(spec | {"m": {"start": 0, "stop": 1, "num": 5}}, "anyons.zarr")

points = ds.cdmc.extrapolate().squeeze(drop=True)
points["flagged"] = points["flags"].any("flag")
print(points[["energy", "error", "flagged"]].reset_coords(drop=True).to_dataframe())
plots.energy_map(ds).savefig("anyons.png")
