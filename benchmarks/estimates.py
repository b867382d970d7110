"""What `--dry-run` foresees, over what the sweep then takes. Name cases to run only those."""

import os
import re
import sys

from benchmarks.common import finish, report, scratch
from tests import helpers

CASES = {
    "electron": "--m 2,4 --alpha 1.4 --release-time 1 --blocks 1200",
    "crowd": "--m 4 --alpha 1.4 --walkers 2e6 --blocks 2 --warmup 1 --tau 0.04,0.02",
    "tuned": "--m 2,4,8 --alpha 1.2:1.6:5 --optimize --blocks 20",
    "dot": "--system dot --particles 6,12 --m 3 --coulomb 1 --pure-time 4 --optimize",
    "sphere": "--system sphere --particles 8,12 --filling 1/3,2/5 --walkers 256 --blocks 30",
    "slater": "--system slater --particles 4 --field 0,1 --omega0 0.3 --blocks 40",
    "large": "--system slater --momentum 9 --spin 1 --shells 2 --blocks 12 --walkers 64",
}


def compare(name, store):
    words = ["sweep", *CASES[name].split(), "-o", store]
    foreseen = helpers.finish(helpers.start_cdmc(*words, "--dry-run"), timeout=600)[1]
    hours, megabytes = (
        float(re.search(pattern, foreseen)[1].replace(",", ""))
        for pattern in (r"(\S+) core-hours", r"memory: (\S+) MB")
    )
    process = helpers.start_cdmc(*words)
    process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds, peak = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3
    ratios = 3600 * hours / seconds, megabytes / peak
    report(
        f"{name}: {ratios[0]:.2f} of {seconds:.0f} CPU s, {ratios[1]:.2f} of {peak:.0f} MB",
        status == 0 and all(0.5 < ratio < 2 for ratio in ratios),
    )


if __name__ == "__main__":
    with scratch() as folder:
        for name in sys.argv[1:] or CASES:
            compare(name, folder / name)
    finish()
