"""Landau-level mixing in a Laughlin droplet of four electrons, against the Coulomb strength.

Laughlin's state lies in the lowest Landau level, where the energy is linear in `coulomb`; vmc
without the Jastrow term measures that. Diffusion lets the modulus mix in higher levels.
"""

import workflow

droplet = {"system": "dot", "particles": 4, "m": 3, "coulomb": [0.5, 1, 2, 4], "blocks": 200}
lowest = workflow.sweep(droplet | {"method": "vmc", "jastrow": 0, "tau": 0.1}, "lowest_level.zarr")
mixed = workflow.sweep(droplet, "mixed_levels.zarr")

before, after = (ds.cdmc.extrapolate().squeeze(drop=True) for ds in (lowest, mixed))
table = (after.energy - before.energy).drop_vars("jastrow", errors="ignore").to_dataset(name="gain")
table["error"] = (after.error**2 + before.error**2) ** 0.5
table["flagged"] = after["flags"].any("flag") | before["flags"].any("flag")
print(table.reset_coords(drop=True).to_dataframe())
