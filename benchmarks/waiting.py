"""Whole sweeps from an empty cache, beside the same at an earlier commit.

Name cases to run only those. It needs a git clone. Both sides use this Python, and all the cores.
"""

import os
import subprocess
import sys
import time

import numpy as np
import xarray as xr

from benchmarks.common import finish, report, scratch
from tests.helpers import ROOT

EARLIER = "3b0745d"  # release 0.2.0
CASES = {
    "first": "--m 0,4,8 --alpha 1,1.4 --gamma 0.9,1 --tau 0.04,0.02,0.01",
    "sphere": "--system sphere --particles 6,8,10,12 --kappa 0,1,3,10",
    "large": "--system sphere --filling 2/5 --particles 26 --tau 0.02",
    "gaas": "--system slater --particles 6 --material GaAs --confinement 3.32 --tesla 0:8:9",
}
TURNS = {"first": 3, "sphere": 2, "gaas": 2}  # speed drifts, so the best of each side counts


def measured(tree, flags, folder):
    """The seconds, the peak in MB, and the store."""
    store = folder / "store"
    environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(folder / "cache")}
    line = [sys.executable, "-m", "cdmc_cli", "sweep", *flags.split(), "-o", store]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    start = time.perf_counter()
    process = subprocess.Popen(line, cwd=tree, env=environment, **quiet)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1024, xr.open_zarr(store)


def typical_ratio(ours, theirs):
    ours, theirs = (np.ravel(part) for part in xr.align(ours, theirs))
    known = (ours > 1e-9) & (theirs > 1e-9)
    return np.exp(np.mean(np.log(ours[known] / theirs[known])))


def compare(name, earlier, folder):
    turns = [
        [measured(tree, CASES[name], folder / f"{tree.name}{turn}") for tree in (earlier, ROOT)]
        for turn in range(TURNS.get(name, 1))
    ]
    sides = (min(side, key=lambda found: found[0]) for side in zip(*turns, strict=True))
    (before, _, old), (now, peak, new) = sides
    errors = typical_ratio(*(ds.cdmc.extrapolate().error for ds in (new, old)))
    spreads = typical_ratio(*(ds.variance.mean("block").compute() ** 0.5 for ds in (new, old)))
    flagged = [int((ds.cdmc.table()["flags"] != "").sum()) for ds in (old, new)]
    report(
        f"{name}: {before:.1f} s → {now:.1f} s, {before / now:.2f} times as fast, in {peak:.0f} "
        f"MB; errors × {errors:.2f}, σ(E_L) × {spreads:.2f}; flags {flagged[0]} → {flagged[1]}",
        before / now >= 2 and peak < 1000,
    )


if __name__ == "__main__":
    with scratch() as place:
        archive = subprocess.check_output(["git", "archive", EARLIER], cwd=ROOT)
        (tree := place / "earlier").mkdir()
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", tree], check=True)
        for case in sys.argv[1:] or CASES:
            compare(case, tree, place / case)
    finish()
