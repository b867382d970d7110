"""After a first walk of every point, add work in rounds: to mend its flags, and to reach an error.

Each round's plan follows from a point's settings and the blocks of the earlier plans alone. A
resumed sweep therefore replays the same rounds, and neither timing nor the number of workers can
change the result.
"""

from collections.abc import Callable

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.basics.parameters import canonical
from cdmc.basics.phrases import how_many
from cdmc.runs.settings import BLOCKS
from cdmc.runs.timing import MAX_STEPS
from workflow.analysis.answers import ground
from workflow.analysis.answers.at_zero import analyse, verdict
from workflow.analysis.estimates.points import Points
from workflow.analysis.statistics.time_step import Bend
from workflow.analysis.trust import flags, remedies
from workflow.analysis.trust.evidence import Evidence
from workflow.driver import candidates, mending
from workflow.driver.allocation import Design, targets_of_a_difference
from workflow.format.schema import FAILED
from workflow.progress import say
from workflow.store import reader
from workflow.store.writer import Writer

_MOST_HALVINGS = 4  # of a point's shortest time step
_MOST_FOR_THE_USUAL_ERROR = 4  # times the usual blocks
_WORTH_A_STEP = 0.7  # a shorter one is added if it brings the cost down to this share


def pursue(writer: Writer, reach: Callable[[Array], None]) -> None:
    """Call `reach` with ever more work, until each point is right or its budget is spent."""
    study = writer.study
    effort = study.spec.effort
    if not effort.has_a_target and not mending.may_change(study):
        return
    pursuit = _Pursuit(writer)
    if pursuit.drop_candidates():
        reach(pursuit.wanted())
    while pursuit.plan_further() or pursuit.adopt_stored_blocks():
        reach(pursuit.wanted())
    if not effort.has_a_target:
        return
    points = int(pursuit.is_aimed.sum())
    if not points:
        say("target_exchange_error had no effect: it needs the two lowest spins, as in --spin 0,1.")
        return
    goals = (f"{k} = {x:g}" for k, x in effort._asdict().items() if k.startswith("target") and x)
    say(
        f"{points - pursuit.missed} of {how_many(points, 'point')} reached {' and '.join(goals)}, "
        f"in {np.sum(pursuit.plan * pursuit.cost):.3g} walker-steps."
    )
    if pursuit.missed:
        say(
            f"{pursuit.missed} did not: a run failed, tau is far too long, or the budget of "
            f"{effort.budget:.3g} walker-steps a point is spent. Raise budget to go on."
        )
    if advice := pursuit.on_the_phase():
        say(advice)


class _Pursuit:
    """Its arrays are over the store's points, and over the time steps that each may use."""

    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        self.study = writer.study
        self.effort = self.study.spec.effort
        self.listed = writer.first_blocks().any(axis=(-2, -1)).ravel()
        shape = len(self.listed), _MOST_HALVINGS + len(self.study.axes["tau"])
        self.taus = np.full(shape, np.nan)
        self.cost = np.zeros(shape)  # in walker-steps a block
        self.most = np.zeros(shape, int)
        self.plan = np.zeros(shape, int)
        self.first = np.zeros(shape[0], int)  # blocks, like the next
        self.warmup = np.zeros(shape[0], int)
        self._is_dropped = np.zeros(shape[0], bool)
        self._usual_error = np.full(shape[0], np.inf)
        self.missed = 0
        self.is_aimed = self.listed  # at a target
        for point in np.flatnonzero(self.listed).tolist():
            self._begin(point)

    def drop_candidates(self) -> bool:
        """The others go on to their full length. Returns whether there were any.

        A drop is kept in the point's record, so that a resumed sweep does not judge it again.
        """
        study = self.study
        opening = self.plan.max(axis=1)
        if not (short := np.flatnonzero(opening < self.first).tolist()):
            return False
        contests = {point: study.contest_of(self._values(point)) for point in short}
        beaten = candidates.out_of_the_running(self._as_planned(), contests)
        for point in short:
            choice = study.choice_at(values := self._values(point))
            self._is_dropped[point] = choice.course.is_dropped or point in beaten
            if self._is_dropped[point]:
                course = choice.course._replace(is_dropped=True)
                study.choose(values, choice._replace(course=course))
            else:
                self.plan[point] = self.first[point] * (self.plan[point] > 0)
        return True

    def wanted(self) -> Array:
        """The plan, in the shape of the store, which grows if it has to."""
        self.writer.adopt(np.unique(self.taus[self.plan > 0]).tolist(), int(self.plan.max()))
        return self._in_store(self.plan)

    def adopt_stored_blocks(self) -> bool:
        """Those from an earlier, more demanding sweep count in the end too."""
        done = self.writer.blocks_done()[..., : self.effort.replicas].max(axis=-1)
        before = self.plan
        self.plan = np.maximum(
            before, self._own(done.reshape(len(before), -1), 0) * self.listed[:, None]
        )
        return not np.array_equal(self.plan, before)

    def on_the_phase(self) -> str:
        """Where the error that is left is not statistical, say what would shrink it."""
        points = self._as_planned()
        bias = np.where(self.listed & points.quotes_energy, verdict(points).phase.value, 0)
        error = np.fmax(points.fit.error, self.effort.target_error or 0)
        larger = bias > error
        records = [points.selection.points[k] for k in np.flatnonzero(larger | np.isnan(bias))]
        keys = {r.facts.phase.key for r in records if r and r.facts.phase and r.facts.phase.key}
        remedy = "".join(f"a larger {key}, or " for key in sorted(keys)) + "release_time"
        if larger.any():
            return (
                f"At {how_many(larger.sum(), 'point')} the phase error, of up to "
                f"{bias[larger].max():.1g}, is larger than the statistical one. More walking "
                f"cannot help there: use {remedy}."
            )
        if np.any(np.isnan(bias) & np.isfinite(points.fit.value)):
            return f"The phase error is unknown, and walking does not shrink it: use {remedy}."
        return ""

    def plan_further(self) -> bool:
        points = self._as_planned()
        before = self.plan.copy()
        planned = self._in_store(self.plan)
        done = self.writer.blocks_done()
        failed = (planned > 0) & (self.writer.cells.grid("status") == FAILED)
        failed |= planned > done  # as it was extended
        is_open = self.listed & ~failed.any(axis=(-2, -1)).ravel()
        # All walkers of a point have one set of settings. Work beyond the plan is not set aside.
        sizes = planned.shape[-3]
        is_ahead = (done > planned).any(axis=(-3, -2, -1)).ravel()
        found = verdict(points).flags
        is_restarted = np.zeros(len(is_open), bool)
        for point in np.flatnonzero(is_open & np.any([*found.values()], axis=0)).tolist():
            alike = np.arange(sizes) + point // sizes * sizes
            raised = {name for name, own in found.items() if own[point]}
            if not is_restarted[point] and self._mend(
                points, point, raised, is_ahead[point // sizes]
            ):
                is_restarted[alike] = True
                for other in alike[self.listed[alike]]:
                    self._begin(other)
        is_open &= ~is_restarted & (self.plan == before).all(axis=1)
        if self.effort.has_a_target:
            self._toward_target(points, is_open)
        else:
            beyond_work = [own for name, own in found.items() if name not in remedies.MENDABLE]
            self._toward_usual_error(points, is_open & ~np.any(beyond_work, axis=0))
        return bool(is_restarted.any()) or not np.array_equal(self.plan, before)

    def _values(self, point: int) -> dict[str, float]:
        layout = self.writer.cells.layout
        return layout.values_at((*map(int, np.unravel_index(point, layout.shape[:-2])), 0, 0))

    def _begin(self, point: int) -> None:
        values = self._values(point)
        choice = self.study.choice_at(values)
        self.first[point] = choice.blocks(self.study.spec)
        self.warmup[point] = choice.settings["warmup"]
        self._usual_error[point] = mending.usual_error(self.study, values)
        self.plan[point] = 0
        self.plan[point, _MOST_HALVINGS:][: len(choice.taus)] = self.study.opening_blocks(values)
        halves = [canonical(choice.taus[0] / 2**k) for k in range(_MOST_HALVINGS, 0, -1)]
        for k, tau in enumerate([*halves, *choice.taus]):
            ticks = self.study.run_at(values | {"tau": tau}).timing.ticks_per_block
            self.taus[point, k] = tau
            self.cost[point, k] = values["walkers"] * ticks * self.effort.replicas
            self.most[point, k] = min(BLOCKS.most, MAX_STEPS // ticks)

    def _mend(self, points: Points, point: int, raised: set[str], is_ahead: bool) -> bool:
        """Returns whether the point starts again, with other settings."""
        values = self._values(point)
        record = points.selection.points[point]
        assert record
        now = self.plan[point]
        blocks = int(now[now > 0].min())
        changes = mending.remedy(self.study, values, record, raised, blocks)
        if changes.keys() == {"blocks"}:
            before = now.copy()
            self._add(
                point,
                np.maximum(now, changes["blocks"]) * (now > 0),
                mending.budget(self.study, values),
            )
            if not np.array_equal(self.plan[point], before):
                mending.note_more_blocks(self.study, values)
            return False
        spent = float(now @ self.cost[point])
        return not is_ahead and mending.change(self.study, values, changes, blocks, spent)

    def _toward_usual_error(self, points: Points, is_open: Array) -> None:
        excess = points.fit.error / self._usual_error
        for point in np.flatnonzero(is_open & ~self._is_dropped & (excess > 1)).tolist():
            now = self.plan[point]
            blocks = np.ceil(now * 1.2 * excess[point] ** 2)
            blocks = np.minimum(blocks, _MOST_FOR_THE_USUAL_ERROR * self.effort.blocks)
            self._add(
                point, np.maximum(now, blocks), mending.budget(self.study, self._values(point))
            )

    def _toward_target(self, points: Points, is_open: Array) -> None:
        with np.errstate(all="ignore"):
            too_short = flags.too_short(Evidence(points, energy_only=True))
        targets = self._targets(points)
        self.is_aimed = self.listed & ~self._is_dropped & ~np.isnan(targets)
        short = self.is_aimed & ~(points.fit.error <= targets)
        self.missed = int(short.sum())
        for point in np.flatnonzero((short | too_short) & is_open).tolist():
            kept = np.maximum(self.plan[point] - self.warmup[point], 0)
            more = 2 * kept
            if not too_short[point]:
                more = self._next_blocks(points, point, kept, targets[point])
            blocks = np.where(more > 0, np.ceil(more) + self.warmup[point], 0)
            self._add(point, blocks, mending.budget(self.study, self._values(point)))

    def _targets(self, points: Points) -> Array:
        """For each point's error. NaN where it has none."""
        targets = np.full(len(self.listed), self.effort.target_error or np.nan)
        if not (wanted := self.effort.target_exchange_error):
            return targets
        work = np.sum(self.plan * self.cost, axis=1)
        for pair in ground.exchange_pairs(points):
            if self.listed[pair].all():
                own = targets_of_a_difference(points.fit.error[pair], work[pair], wanted)
                targets[pair] = np.fmin(targets[pair], own)
        return targets

    def _add(self, point: int, blocks: Array, budget: float) -> None:
        """As far as the budget goes."""
        now = self.plan[point]
        cost = self.cost[point]
        extra = blocks - now
        share = np.clip((budget - now @ cost) / max(extra @ cost, 1), 0, 1)
        extra = np.floor(extra * share).astype(int)
        extra[(now == 0) & (extra < self.first[point])] = 0  # a new time step needs its pilot
        self.plan[point] = np.maximum(now, np.minimum(now + extra, self.most[point]))

    def _next_blocks(self, points: Points, point: int, kept: Array, target: float) -> Array:
        use = np.flatnonzero(kept)
        modelled = len(use) > 1 and self.study.shared["method"] != "vmc"

        def own(values: Array) -> Array:
            return self._own(values[point], np.nan, point)[use]

        errors = own((points.steps.steady if modelled else points.steps.energy).error)
        if not np.all(errors > 0):
            return 2 * kept * bool(np.any(errors != 0))
        bend = Bend(*map(own, points.steps.bend)) if modelled else None
        design = Design(bend, errors**2 * kept[use], self.cost[point, use], kept[use])
        goal = float(design.fit(design.blocks)[1] * (target / points.fit.error[point]) ** 2)
        designs = [design]
        for _ in range(use[0] * modelled):
            designs.append(
                designs[-1].with_half_the_shortest_step(self.first[point] - self.warmup[point])
            )
        costs = np.array([d.cost_to_reach(goal) for d in designs])
        more = np.zeros(len(kept))
        if costs[1:].min(initial=np.inf) < _WORTH_A_STEP * costs[0]:  # its pilot is a round
            more[use[0] - 1] = designs[1].blocks[0]
        elif np.isfinite(costs[0]):  # otherwise no amount of work would do
            more[use] = design.toward(goal)
        return more

    def _as_planned(self) -> Points:
        """The analysis of the store without the blocks that the plan has not yet asked for."""
        dataset = reader.open_store(self.writer.path)
        planned = self._in_store(self.plan)
        ours = self._in_store(self.listed[:, None] + 0 * self.plan) > 0
        for name in ("status", "blocks_done", "blocks_wanted"):
            values = dataset[name].values.reshape(ours.shape)
            seen = values * (planned > 0) if name == "status" else np.minimum(values, planned)
            dataset[name] = dataset[name].copy(
                data=np.where(ours, seen, values).reshape(dataset[name].shape)
            )
        return analyse(dataset)

    def _own(self, values: Array, absent: float, point: int | slice = slice(None)) -> Array:
        """From the store's time steps to ours."""
        same = self.taus[point, ..., None] == self.writer.cells.layout.axes["tau"]
        return np.where(same.any(axis=-1), np.take_along_axis(values, same.argmax(-1), -1), absent)

    def _in_store(self, values: Array) -> Array:
        layout = self.writer.cells.layout
        same = self.taus[..., None] == layout.axes["tau"]
        cells = np.zeros((len(values), *layout.shape[-2:]), int)
        cells[..., : self.effort.replicas] = np.sum(same * values[..., None], axis=1)[..., None]
        return cells.reshape(layout.shape)
