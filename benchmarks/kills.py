"""Kill the driver 50 times. Each time, the same command must finish with the undisturbed bits."""

import random
import shutil
import sys
import time

from benchmarks.common import finish, report, scratch
from tests import helpers
from workflow.store import paths

SMALL = {"m": 2, "alpha": 1.4, "blocks": 40, "release_time": 0.2, "segment_seconds": 0.02}
LARGE = SMALL | {"m": [1, 2, 5], "omega0": [0, 0.3], "blocks": 120}
if "--optimize" in sys.argv:  # then most of the kills fall within an optimisation
    SMALL |= {"optimize": True, "blocks": 12}
    LARGE |= {"optimize": True, "blocks": 14}
KILLS = 50


def start(spec, store):
    return helpers.start_cdmc("sweep", *helpers.flags_of(spec), "-o", store)


def complete(spec, store):
    status, _, message = helpers.finish(start(spec, store))
    assert status == 0, message
    return helpers.load(store)


def main(folder):
    complete(SMALL, folder / "small")
    undisturbed = complete(LARGE, folder / "undisturbed")
    rng, store, same, in_growth = random.Random(1), folder / "store", 0, 0
    working = 0.5 + float(undisturbed.seconds.sum()) / 2 + ("--optimize" in sys.argv)
    for kill in range(KILLS):
        if kill % 2:  # every other sweep has to grow a store first
            shutil.copytree(folder / "small", store)
        process = start(LARGE, store)
        helpers.wait_for(paths.draft(store).exists)
        time.sleep(rng.uniform(0, 0.4 if kill % 4 == 1 else working))
        process.kill()
        assert helpers.finish(process)[0] == -9, "the sweep ended before the kill"
        in_growth += kill % 2 and paths.draft(store).exists()
        same += complete(LARGE, store).drop_vars("seconds").equals(undisturbed.drop_vars("seconds"))
        shutil.rmtree(store)
    report(
        f"{same} of {KILLS} killed sweeps finished with the same bits; {in_growth} were growing",
        same == KILLS and in_growth > 0,
    )


if __name__ == "__main__":
    with scratch() as place:
        main(place)
    finish()
