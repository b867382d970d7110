"""Random dots and fields, some with their lists cut short: is a wrong ground state always flagged?

python -m benchmarks.ground_states [DRAW]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import finish, report, sweep
from tests import exact_dots

DOTS = 100
# One determinant's worth of shells, and a short walk, make a wrong winner likely.
WALK = {
    "system": "slater",
    "shells": 0,
    "walkers": 128,
    "blocks": 50,
    "tau": [0.04, 0.02],
    "pure_time": 0,
}


def spectrum(particles, strength, field):
    """ε − field·L of the low states, by (L, S), for a field over Ω that is not negative."""
    spins = [particles / 2 - k for k in range(particles // 2 + 1)]
    states = [
        (turn, spin) for turn in range(particles * (particles + 1) // 2 + 3) for spin in spins
    ]
    rough = {s: exact_dots.lowest(particles, *s, strength, 4) - field * s[0] for s in states}
    near = [s for s in states if rough[s] < min(rough.values()) + 0.15]
    return {s: exact_dots.lowest(particles, *s, strength, 12) - field * s[0] for s in near}


def judged(seed, index):
    rng = np.random.default_rng([seed, index])
    particles, strength = int(rng.choice([2, 3, 4], p=[0.3, 0.4, 0.3])), rng.uniform(0.7, 3)
    rate, field, sense = (
        2 / strength**2,
        rng.uniform(0, 0.85) * (rng.random() < 0.9),
        rng.choice([-1, 1]),
    )
    spec = {
        "particles": particles,
        "field": sense * field * rate,
        "omega0": rate * np.sqrt(1 - field**2) / 2,
    }
    spins = [particles / 2 - k for k in range(particles // 2 + 1)]
    cut = rng.choice(["none", "spin", "momentum", "both"], p=[0.5, 0.2, 0.15, 0.15])
    if cut in ("spin", "both"):
        spec["spin"] = float(rng.choice(spins))
    if cut in ("momentum", "both"):
        spec["momentum"] = int(rng.choice([sense, 1]) * rng.integers(particles + 1)) + np.arange(2)
    found = sweep(WALK | spec | {"seed": seed}, workers=1)[0].cdmc.ground_state().squeeze()
    exact = spectrum(particles, strength, field)
    turn = int(found.momentum) * sense if field else abs(int(found.momentum))
    excess = exact.get((turn, float(found.spin)), np.inf) - min(exact.values())
    return {"cut": cut != "none", "wrong": excess > 0, "flagged": bool(found["flags"].any())}


if __name__ == "__main__":
    draw = int(sys.argv[1]) if sys.argv[1:] else 1
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        dots = pd.DataFrame(pool.map(partial(judged, draw), range(DOTS)))
    for cut, own in dots.groupby("cut"):
        missed = own.wrong & ~own.flagged
        report(
            f"{len(own)} dots with {'lists cut short' if cut else 'a free search'}: "
            f"{own.wrong.sum()} wrong winners, {missed.sum()} of them unflagged; "
            f"{(~own.wrong & own.flagged).sum()} right ones flagged",
            not missed.any(),
        )
    finish()
