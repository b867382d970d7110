"""What the workflow adds to the kernel: start-up, two cores, tiny runs, analysis, the report.

With numbers as arguments, it only sweeps so many tiny runs.
"""

import os
import subprocess
import sys
import time

import xarray as xr

from benchmarks.common import finish, report, scratch
from tests.helpers import ROOT, flags_of, start_cdmc

ALONE = """
import cdmc
for replica in range({replicas}):
    for tau in 0.04, 0.02, 0.01:
        cdmc.run(cdmc.Electron(m=4, alpha=1.4), tau=tau, blocks={blocks}, replica=replica)
"""


def measured(*arguments, **options):
    """A command's wall time, peak memory in MB and standard error."""
    start, process = time.perf_counter(), start_cdmc(*arguments, **options)
    process.stdout.read()
    notes = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, notes
    return time.perf_counter() - start, usage.ru_maxrss / 1024, notes


def start_up(folder):
    seconds = min(measured("--help")[0] for _ in range(3))
    report(f"cdmc --help takes {seconds:.2f} s", seconds < 0.5)
    for name, more in {"a walk": [], "a walk and release": ["--release-time", 1]}.items():
        cache = {"XDG_CACHE_HOME": str(folder / name), "NUMBA_CACHE_DIR": ""}
        first, second = (measured("run", *more, env=cache) for _ in range(2))
        seconds = first[0] - second[0]
        announced = "Compiling" in first[2] and not second[2]
        report(f"compiling {name} takes {seconds:.1f} s, once", seconds < 15 and announced)


def two_cores(folder, replicas=10, blocks=2000):
    code = ALONE.format(replicas=replicas, blocks=blocks)
    spec = flags_of({"m": 4, "alpha": 1.4, "blocks": blocks, "replicas": 2 * replicas})
    apart, together = [], []
    for attempt in range(4):  # in turns; the best of each counts
        start = time.perf_counter()
        for process in [subprocess.Popen([sys.executable, "-c", code], cwd=ROOT) for _ in range(2)]:
            assert process.wait() == 0
        apart.append(time.perf_counter() - start)
        together.append(measured("sweep", *spec, "--workers", 2, "-o", folder / f"two{attempt}")[0])
    share = min(apart) / min(together)
    report(
        f"a sweep on two cores, start to end, takes {min(together):.1f} s: "
        f"{share:.0%} of the speed of two separate processes",
        share >= 0.9,
    )


def tiny_runs(folder, runs):
    store = folder / f"tiny{runs}"
    spec = {
        "m": [0, 1, 2, 3, 4],
        "gamma": f"0.8:0.95:{runs // 50}",
        "tau": [0.05, 0.1],
        "replicas": 5,
    }
    seconds, peak, _ = measured("sweep", *flags_of(spec | {"walkers": 32}), "-o", store)
    files = sum(path.is_file() for path in store.rglob("*"))
    assert (xr.open_zarr(store).status == 1).sum() == runs
    report(
        f"{runs:,} tiny runs: {1e3 * seconds / runs:.1f} ms a run with computing and start-up, "
        f"{peak:.0f} MB, {files} files",
        seconds / runs <= (0.004 if runs >= 10_000 else 0.01) and peak < 1000 and files < 5000,
    )
    return store


def reading(store, folder):
    seconds, peak, _ = measured("analyze", store, "--json")
    report(
        f"analysing 10,000 runs of 100 blocks: {seconds:.1f} s, {peak:.0f} MB",
        seconds < 10 and peak < 1000,
    )
    seconds, _, _ = measured("report", store, "-o", folder / "report.html")
    size = (folder / "report.html").stat().st_size / 1e6
    report(
        f"the report of their 1,000 points: {seconds:.0f} s, {size:.1f} MB",
        seconds < 60 and size < 10,
    )


if __name__ == "__main__":
    with scratch() as place:
        measured("run")  # compile outside the timings
        if not sys.argv[1:]:
            start_up(place)
            two_cores(place)
            reading(tiny_runs(place, 10_000), place)
        for count in sys.argv[1:] or [100_000]:
            tiny_runs(place, int(count))
    finish()
