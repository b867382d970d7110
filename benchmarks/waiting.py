"""Whole sweeps from an empty cache, beside the same in release 0.3.0.

    python -m benchmarks.waiting [CASE ...] [PAIRS]

It needs a git clone. Both sides use this Python, and all the cores.
"""

import os
import subprocess
import sys
import time

import numpy as np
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
    turns = [[measured(tree, CASES[name]) for tree in (earlier, ROOT)] for _ in range(pairs)]
    before, now = np.transpose([[side[0] for side in turn] for turn in turns])
    (_, _, old), (_, peak, new) = turns[-1]
    known = (old.error > 0) & (new.error > 0)
    errors = np.exp(np.mean(np.log(new.error[known] / old.error[known])))
    furthest = np.max(abs(new.energy - old.energy)[known] / np.hypot(new.error, old.error)[known])
    states = [table.filter(["momentum", "spin"]).to_numpy().tolist() for table in (old, new)]
    others = [f"{one} → {other}" for one, other in zip(*states, strict=True) if one != other]
    gain = np.median(before / now)
    report(
        f"{name}: {np.median(before):.0f} s → {np.median(now):.0f} s, {gain:.2f} times as fast, in "
        f"{peak:.0f} MB; errors × {errors:.2f}, energies within {furthest:.1f}σ; "
        f"other ground states: {', '.join(others) or 'none'}",
        gain >= GOALS.get(name, 2) and not others,
    )


if __name__ == "__main__":
    counts = [int(word) for word in sys.argv[1:] if word.isdecimal()]
    with earlier_tree() as tree:
        for case in [word for word in sys.argv[1:] if word in CASES] or CASES:
            compare(case, tree, *counts or [3])
    finish()
