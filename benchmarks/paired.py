"""A step, and a start from an empty cache, beside the same at an earlier commit.

    python -m benchmarks.paired [steps] [starts]

The systems are those of `champ`, `speed` and `sphere_speed`. The two sides share one core, so
that both meet the same changes in its speed. Each figure is the median ratio of their CPU times.
"""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks.common import earlier_tree, finish, report, scratch
from tests.helpers import ROOT

STEPS = [
    "Electron(m=4, alpha=1.4)",
    "Dot(field=0, omega0=1, coulomb=1)",
    "Dot(particles=6, m=1, field=2, omega0=0.5, coulomb=1)",
    *(f"Slater(particles={n}, omega0=1, momentum=0, spin=0, shells=0)" for n in (6, 12, 20)),
    *(f"Sphere(particles={n})" for n in (12, 32, 44)),
    "Sphere(filling='2/5', particles=20)",
]
STARTS = [
    "--m 4 --alpha 1.4",
    "--system dot --coulomb 1 --optimize",
    "--system sphere --particles 6",
    "--system slater --particles 3 --momentum 1 --spin 0.5",
]
# For a line that names a system it makes a run, and for an empty one it times a little more of it.
TIMER = """
import sys, time, cdmc
module = sys.modules[cdmc.run.__module__]
advance = module.advance
def noted(run, *rest):
    global walk
    walk = run, (segment := advance(run, *rest)).state
    return segment
module.advance = noted
for line in sys.stdin:
    if line.strip():
        tuned = "Electron" not in line
        cdmc.run(eval("cdmc." + line), tau=0.01, walkers=256, blocks=2, warmup=0, optimize=tuned)
    start = time.process_time()
    segment = advance(*walk, 10**6, lambda: time.process_time() < start + 0.1)
    print((time.process_time() - start) / (segment.progress - 2), flush=True)
"""


def steps(trees):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    timers = [subprocess.Popen([sys.executable, "-c", TIMER], cwd=tree, **pipes) for tree in trees]

    def ratio(line):
        for timer in timers:
            print(line, file=timer.stdin, flush=True)
        before, now = (float(timer.stdout.readline()) for timer in timers)
        return now / before

    for system in STEPS:
        ratio(system)
        median = np.median([ratio("") for _ in range(9)])
        report(f"{system}: a step takes {median:.2f} times as long", median <= 1.05)
    for timer in timers:
        timer.communicate()


def started(flags, tree):
    line = [sys.executable, "-m", "cdmc_cli", "run", "--walkers", "64", "--blocks", "12"]
    with scratch() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(line + flags.split(), cwd=tree, env=environment, **quiet)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        assert process.returncode == 0
        return usage.ru_utime + usage.ru_stime


def starts(trees):
    for flags in STARTS:
        with ThreadPoolExecutor(2) as pool:
            before, now = np.transpose([[*pool.map(partial(started, flags), trees)] for _ in "123"])
        median = np.median(now / before)
        report(f"{flags}: {np.median(now):.1f} s, or {median:.2f} times as long", median <= 1)


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with earlier_tree() as earlier:
        for measure in (steps, starts):
            if measure.__name__ in sys.argv or not sys.argv[1:]:
                measure([earlier, ROOT])
    finish()
