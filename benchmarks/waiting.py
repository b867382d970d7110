"""Whole sweeps from an empty cache, beside the same in release 0.3.0.

    python -m benchmarks.waiting [CASE ...] [PAIRS]

It needs a git clone. Both sides use this Python, and all the cores.
"""

import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.common import earlier_tree, finish, report, scratch
from tests.helpers import ROOT

GAAS = "--system slater --material GaAs --confinement 3.32"
SPHERE = "--system sphere --tau 0.02"
CASES = {
    "readme": "--m 0,4,8 --alpha 1,1.4 --gamma 0.9,1 --tau 0.04,0.02,0.01",
    "gaas": f"{GAAS} --particles 6 --tesla 0:8:9",
    "five": f"{GAAS} --particles 5 --tesla 1,3,6",
    "shells8": f"{SPHERE} --particles 8 --shells 2",
    "shells12": f"{SPHERE} --particles 12 --shells 2",
    "laughlin64": f"{SPHERE} --particles 64",
    "laughlin88": f"{SPHERE} --particles 88",
}
GOALS = {"readme": 1 / 1.25}  # it now releases the phase too. The others' goal is 2


def measured(tree, flags):
    """The seconds, the peak in MB, and the table that the sweep is for."""
    with scratch() as folder:
        environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(folder)}
        line = [sys.executable, "-m", "cdmc_cli", "sweep", *flags.split(), "-o", folder / "store"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        start = time.perf_counter()
        process = subprocess.Popen(line, cwd=tree, env=environment, **quiet)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        assert process.returncode == 0
        results = xr.open_zarr(folder / "store").cdmc
        table = results.table("ground_state") if GAAS in flags else results.table()
        return seconds, usage.ru_maxrss / 1e3, table


def compare(name, earlier, pairs):
    """Each pair has a seed of its own. Where our errors are larger, the gain pays for that."""
    turns = [
        [measured(tree, f"{CASES[name]} --seed {seed}") for tree in (earlier, ROOT)]
        for seed in range(1, pairs + 1)
    ]
    before, now = np.transpose([[side[0] for side in turn] for turn in turns])
    peak = max(ours[1] for _, ours in turns)
    old, new = (pd.concat([turn[side][2] for turn in turns], ignore_index=True) for side in (0, 1))
    known = (old.error > 0) & (new.error > 0)
    errors = np.exp(np.mean(np.log(new.error[known] / old.error[known])))
    furthest = np.max(abs(new.energy - old.energy)[known] / np.hypot(new.error, old.error)[known])
    states = [table.filter(["momentum", "spin"]).to_numpy().tolist() for table in (old, new)]
    others = [f"{one} → {other}" for one, other in zip(*states, strict=True) if one != other]
    gain = np.median(before / now)
    report(
        f"{name}: {np.median(before):.1f} s → {np.median(now):.1f} s, {gain:.2f} times as fast, in "
        f"{peak:.0f} MB; errors × {errors:.2f}, energies within {furthest:.1f}σ; "
        f"other ground states: {', '.join(others) or 'none'}",
        gain / max(errors, 1) ** 2 >= GOALS.get(name, 2) and not others,
    )


if __name__ == "__main__":
    counts = [int(word) for word in sys.argv[1:] if word.isdecimal()]
    with earlier_tree() as tree:
        for case in [word for word in sys.argv[1:] if word in CASES] or CASES:
            compare(case, tree, *counts or [3])
    finish()
