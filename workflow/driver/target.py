"""Ask for the error, not the blocks: after a pilot, add work where it helps the τ→0 error most.

Each round's plan follows from the blocks of the earlier plans alone. A resumed sweep therefore
replays the same rounds, and neither timing nor the number of workers can change the result.
"""

from collections.abc import Callable

import numpy as np

from cdmc.arrays import Array
from cdmc.runs.settings import BLOCKS, MAX_STEPS, Settings
from workflow.analysis import fit, flags
from workflow.analysis.evidence import Evidence
from workflow.analysis.results import analyse
from workflow.progress import say
from workflow.store import reader
from workflow.store.schema import FAILED
from workflow.store.writer import Writer

_EVEN_SHARE = 0.2  # of the work goes evenly to all τ, so that curvature can still be seen
_MOST_GROWTH, _LEAST_GROWTH = 6.0, 1.08


def pursue(writer: Writer, reach: Callable[[Array], None]) -> None:
    """Call `reach` with ever more blocks, until each point has its error or its budget is spent."""
    listed = writer.listed()
    plan = np.where(listed, writer.spec.blocks, 0)
    while True:
        further, missed = _next_plan(writer, plan)
        if np.array_equal(further, plan):
            # Blocks from an earlier, more demanding sweep count in the final error too.
            further = np.where(listed, np.maximum(plan, writer.blocks_done()), 0)
            if np.array_equal(further, plan):
                break
        reach(plan := further)

    spec, points = writer.spec, listed.any(axis=(-2, -1)).sum()
    spent = np.sum(plan * _cost_per_block(writer)[..., None])
    say(
        f"{points - missed} of {points} points reached target_error = {spec.target_error:g}, "
        f"in {spent:.3g} walker-steps."
    )
    if missed:
        say(
            f"{missed} did not: a run failed, or the budget of {spec.budget:.3g} walker-steps "
            "a point is spent. Raise budget to go on."
        )


def _ticks_per_block(writer: Writer) -> Array:
    taus = writer.layout.axes["tau"]
    return np.array([Settings(**writer.spec.shared, tau=tau).ticks_per_block for tau in taus])


def _cost_per_block(writer: Writer) -> Array:
    """Walker-steps, along the axes (walkers, tau)."""
    return np.outer(writer.layout.axes["walkers"], _ticks_per_block(writer)).astype(float)


def _next_plan(writer: Writer, plan: Array) -> tuple[Array, int]:
    """The next numbers of blocks, and how many points are short of the target now."""
    spec, layout, listed = writer.spec, writer.layout, plan > 0
    dataset, done = reader.open_store(writer.path), writer.blocks_done()
    seen = np.where(listed, np.minimum(done, plan), done)
    dataset["blocks_done"] = dataset.status.copy(data=seen.reshape(dataset.status.shape))
    points = analyse(dataset)
    by_tau = (-1, len(layout.axes["tau"]))
    error, orders = points.fit.error, points.fit.order
    with np.errstate(all="ignore"):
        too_short = flags.too_short(Evidence(points, release=False))
    healthy = ~(listed & (writer.grid("status") == FAILED)).any(axis=(-2, -1)).ravel()
    short = listed.any(axis=(-2, -1)).ravel() & ~(error <= spec.target_error)
    active = (short | too_short) & healthy & listed.any(axis=(-2, -1)).ravel()

    blocks = plan.max(axis=-1).reshape(by_tau)
    cost = (
        np.broadcast_to(_cost_per_block(writer), layout.shape[:-1]).reshape(by_tau) * spec.replicas
    )
    kept, taus = np.maximum(blocks - spec.shared["warmup"], 0), np.array(layout.axes["tau"])
    variance = points.energy.error**2 * kept
    limit = np.minimum(BLOCKS.most, MAX_STEPS // _ticks_per_block(writer))
    for point in np.flatnonzero(active):
        use = blocks[point] > 0
        now, price = kept[point, use], cost[point, use]
        if too_short[point] or not np.all(variance[point, use] > 0):
            more = 2.0 * now
        else:
            order = min(int(orders[point]), use.sum() - 1)
            shrink = (spec.target_error / error[point]) ** 2
            more = allocate(taus[use], order, variance[point, use], price, now, shrink)
        extra, room = np.ceil(more) - now, spec.budget - np.sum(blocks[point] * cost[point])
        extra = np.floor(extra * np.clip(room / np.sum(extra * price), 0, 1)).astype(int)
        blocks[point, use] = np.minimum(blocks[point, use] + extra, limit[use])
    return np.where(listed, blocks.reshape(*layout.shape[:-1], 1), 0), int(short.sum())


def allocate(
    taus: Array, order: int, variance: Array, cost: Array, now: Array, shrink: float
) -> Array:
    """Blocks for each τ, no fewer than `now`, on the way to `shrink` times the fit's variance.

    `variance` and `cost` are those of one block.
    """

    def influence(blocks: Array) -> Array:
        """Each τ's contribution to the error at τ = 0."""
        error = np.sqrt(variance / blocks)
        return fit.intercept_weights(taus, error, order) * error

    # The cheapest design gives each τ work in proportion to |influence|·√work (Elfving, 1952).
    work = np.full(len(taus), 1 / len(taus))
    for _ in range(40):
        work = np.abs(influence(work / cost)) * np.sqrt(work) + 1e-9
        work /= work.sum()
    shape = ((1 - _EVEN_SHARE) * work + _EVEN_SHARE / len(taus)) / cost

    spent, goal = np.sum(now * cost), shrink * np.sum(influence(now) ** 2)
    growths = np.geomspace(0.1, 2 * _MOST_GROWTH, 150)
    designs = np.maximum(now, spent * growths[:, None] * shape)
    totals = (designs * cost).sum(axis=1) / spent
    enough = np.sum(influence(designs) ** 2, axis=1) <= goal
    needed = totals[enough.argmax()] if enough.any() else np.inf
    # A long way to go is known only roughly, so stop short and look again rather than overshoot.
    growth = np.clip(1.03 * needed if needed < 1.6 else 0.7 * needed, _LEAST_GROWTH, _MOST_GROWTH)
    return designs[np.searchsorted(totals, growth)]
