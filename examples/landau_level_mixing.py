"""Laughlin's energy at ν = 1/3 against the Landau-level mixing, beside published values.

The published fixed-phase points were collected by M. Gattu (arXiv:2512.00527, CC BY 4.0).
"""

import workflow
from workflow import plots

PUBLISHED = {
    6: {1: -0.41164, 10: -0.41700},
    12: {0: -0.41030, 1: -0.41123, 5: -0.41458, 15: -0.41963},
}

spec = {"system": "sphere", "particles": [6, 12], "kappa": [0, 1, 5, 10, 15]}
ds = workflow.sweep(spec | {"walkers": 256, "blocks": 60}, "mixing.zarr")
columns = ["particles", "coulomb", "energy_per_particle", "energy_per_particle_error", "flags"]
print(ds.cdmc.table()[columns].to_string())

figure = plots.energy_per_particle(ds, x="coulomb")
axes = figure.axes[0]
for k, (size, points) in enumerate(PUBLISHED.items()):
    style = {"color": f"C{k}", "markerfacecolor": "none", "markersize": 8}
    axes.plot(points.keys(), points.values(), "os"[k], label=f"published, {size}", **style)
axes.legend(fontsize=7, loc="lower left", frameon=False)
figure.savefig("mixing.png")
