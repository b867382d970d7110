"""Disturb 200 sweeps, or as many as the argument says. Each must end with the undisturbed bits."""

import itertools
import random
import shutil
import signal
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

from benchmarks.common import finish, report, scratch
from tests import helpers
from workflow.store import paths

OVAL = helpers.ROOT / "benchmarks/oval.py"
OWN = {"system": "sphere", "particles": 3, "filling": "1/3", "kappa": 1, "walkers": 64}
OWN |= {"custom": helpers.ROOT / "benchmarks/laughlin.py", "tau": [0.08, 0.04]}
SEARCH = {"system": "torus", "particles": 3, "filling": "1/7", "crystal": 1, "kappa": 2}
SEARCH |= {"blocks": None, "warmup": None}  # so that it drops candidates
COMMON = {"walkers": 128, "blocks": 24, "warmup": 4, "segment_seconds": 0.02}
# A first sweep, and what the disturbed one adds to it.
CASES = {
    "release": ({"m": 2, "alpha": 1.4, "release_time": 0.2}, {"m": [1, 2, 5], "blocks": 400}),
    "optimize": ({"m": 2, "alpha": 1.4, "optimize": True}, {"m": [1, 2], "blocks": 100}),
    "dot": (
        {"system": "dot", "particles": 3, "m": 3, "coulomb": 1, "pure_time": 1},
        {"m": [1, 3], "blocks": 400},
    ),
    "sphere": ({"system": "sphere", "particles": 3, "kappa": 1}, {"kappa": [1, 3]}),
    "slater": (
        {"system": "slater", "particles": 3, "momentum": 1, "spin": 0.5, "shells": 0},
        {"momentum": [1, 2]},
    ),
    "shells": (
        {"system": "sphere", "particles": 4, "shells": 2, "well_width": 1},
        {"kappa": [1, 3]},
    ),
    "spin": (
        {"system": "sphere", "particles": 4, "filling": "2/3", "polarization": 0},
        {"kappa": [1, 3]},
    ),
    "log_psi in NumPy": (OWN, {"kappa": [1, 3]}),
    "log_psi in JAX": (OWN | {"in_jax": 1}, {"kappa": [1, 3]}),
    "cell": ({"system": "torus", "particles": 3, "kappa": 5}, {"crystal": [0, 1]}),
    "search": (SEARCH, {"kappa": [2, 20]}),
    "mending": ({"m": 1, "alpha": 1.5}, {"m": [1, 8], "blocks": 60}),
    "shaped": (
        {
            "system": "slater",
            "particles": 2,
            "omega0": 0.25,
            "spin": 0,
            "custom": OVAL,
        },
        {"spin": [0, 1]},
    ),
}


def start(spec, store, *more):
    given = {key: value for key, value in (COMMON | spec).items() if value is not None}
    return helpers.start_cdmc("sweep", *helpers.flags_of(given), "-o", store, *more)


def complete(process):
    status, _, message = helpers.finish(process)
    assert status == 0, message


def kill(process):
    process.kill()
    return helpers.finish(process)[0] == -9


def suspend(process):
    process.send_signal(signal.SIGSTOP)
    in_time = process.poll() is None
    time.sleep(1)
    process.send_signal(signal.SIGCONT)
    complete(process)
    return in_time


def workers_of(process):
    with suppress(psutil.NoSuchProcess):
        children = psutil.Process(process.pid).children(recursive=True)
        return [child for child in children if "--multiprocessing-fork" in child.cmdline()]
    return []


def wait_for_a_result(process, journal):
    helpers.wait_for(lambda: workers_of(process))
    before = journal.stat().st_mtime_ns
    helpers.wait_for(lambda: journal.stat().st_mtime_ns != before)


def lose_worker(process):
    workers = workers_of(process)
    for worker in workers:
        with suppress(psutil.NoSuchProcess):
            worker.kill()
    complete(process)
    return bool(workers)


def prepare(folder, name):
    """Returns the seconds from the first change of the store to the end."""
    small, more = CASES[name]
    complete(start(small, folder / f"{name}-small"))
    process = start(small | more, store := folder / name, "--workers", 1)
    helpers.wait_for((store / paths.DRAFT).exists)
    began = time.monotonic()
    complete(process)
    return time.monotonic() - began


def trial(folder, seconds, number, kind, name):
    """Whether the bits are the same. A disturbance that comes too late is tried earlier."""
    (small, more), store = CASES[name], folder / str(number)
    delay = random.Random(number).uniform(0, 0.3 if kind == "kill in growth" else seconds[name])
    while True:
        if kind == "kill in growth":
            shutil.copytree(folder / f"{name}-small", store)
        own = ["--cluster", "local"] * (kind == "lost worker")
        process = start(small | more, store, "--workers", 1, *own)
        helpers.wait_for((store / paths.DRAFT).exists)
        if own:
            wait_for_a_result(process, store / "checkpoints/journal.sqlite")
        time.sleep(delay / (2 if own else 1))
        if {"suspension": suspend, "lost worker": lose_worker}.get(kind, kill)(process):
            break
        shutil.rmtree(store)
        delay /= 2
    if kind.startswith("kill"):
        complete(start(small | more, store))
    ours, theirs = (helpers.load(path) for path in (store, folder / name))
    shutil.rmtree(store)
    try:
        helpers.assert_same_bits(ours, theirs)
    except AssertionError as error:
        print(f"{name}, after a {kind}: {error}")
        return kind, False
    return kind, True


def main(folder, count):
    kinds = ["kill", "kill in growth", "suspension", "kill", "lost worker"]
    plan = zip(range(count), itertools.cycle(itertools.product(kinds, CASES)))
    with ThreadPoolExecutor(2) as pool:
        seconds = dict(zip(CASES, pool.map(lambda name: prepare(folder, name), CASES), strict=True))
        found = list(pool.map(lambda one: trial(folder, seconds, one[0], *one[1]), plan))
    same = sum(equal for _, equal in found)
    tally = ", ".join(f"{n} × {kind}" for kind, n in Counter(kind for kind, _ in found).items())
    report(f"{same} of {count} sweeps ended with the same bits, after {tally}", same == count)


if __name__ == "__main__":
    with scratch() as place:
        main(place, int(sys.argv[1]) if sys.argv[1:] else 200)
    finish()
