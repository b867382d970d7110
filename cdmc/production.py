"""The `cdmc` and `vmc` walks: hand a run's state to the compiled kernel and take it back."""

import numpy as np

from cdmc.kernel.lanes import LANES
from cdmc.kernel.layout import RELEASE_SUMS, SUMS, TILE, Array, Histograms, empty_packs
from cdmc.kernel.move import Scratch
from cdmc.kernel.release import Release, advance_release
from cdmc.kernel.terms import link
from cdmc.kernel.walk import Walk, advance_walk
from cdmc.observables import block_averages, release_averages
from cdmc.parameters import canonical
from cdmc.run_plan import Run
from cdmc.state import Arrays, essential_rows


class Production:
    """Advances a state, which it takes over and changes in place."""

    def __init__(self, run: Run, state: Arrays) -> None:
        self.run, self.state, self.plan = run, state, run.plan()
        self.clock = state["clock"]
        self.rows = essential_rows(run.system.particles)
        self.walk = Walk(
            packs=self._unpack("walkers"),
            trial=link(run.system.trial_terms()),
            growths=state["growths"],
            histograms=Histograms(state["radial"], state["plane"], state["pair"]),
            scratch=Scratch(
                *(empty_packs(TILE * LANES, run.system.particles) for _ in Scratch._fields)
            ),
            slots=np.empty((3, run.settings.walkers + 1), np.int32),
        )
        self.release = self._prepare_release() if run.settings.release_time else None

    def advance(self, ticks: int, most_blocks: int) -> Arrays:
        """Take about `ticks` steps. Returns the averages of the blocks that ended."""
        if self.release is not None:
            return self._advance_with_release(self.release, ticks, most_blocks)
        first = self.clock["block"][0]
        sums = np.zeros(min(most_blocks, ticks // self.run.settings.steps_per_block + 2), SUMS)
        sums[0] = self.state["sums"][0]
        advance_walk(self.walk, self.plan, self.clock, sums, ticks)
        ended = self.clock["block"][0] - first
        self.state["sums"][0] = sums[ended] if ended < len(sums) else 0
        return block_averages(self.run, sums[:ended])

    def save(self) -> Arrays:
        self.state["walkers"] = self.walk.packs[:, self.rows]
        self.state.pop("released", None)
        if self.release is not None and self.clock["tick"][0] > self.run.settings.steps_per_block:
            self.state["released"] = self.release.packs[:, self.rows]
        return self.state

    def _unpack(self, name: str) -> Array:
        packs = empty_packs(self.run.settings.walkers, self.run.system.particles)
        packs[:, self.rows] = self.state.get(name, 0.0)
        return packs

    def _prepare_release(self) -> Release:
        system, settings = self.run.system, self.run.settings
        times = settings.release_times
        cells = 4 * self.run.bins**2 if system.particles == 1 else 0
        return Release(
            packs=self._unpack("released"),
            guide=link(system.guide_terms()),
            trial=link(system.trial_terms() + system.phase_terms()),
            steps_at=np.array([canonical(time / settings.tau) for time in times]),
            sums=self.state.setdefault("release_sums", np.zeros(len(times), RELEASE_SUMS)),
            wave=self.state.setdefault("wave", np.zeros((cells, 2))),
            reach=self.run.bins,
        )

    def _advance_with_release(self, release: Release, ticks: int, most_blocks: int) -> Arrays:
        walk, settings, sums = self.walk, self.run.settings, self.state["sums"]
        room = min(most_blocks, ticks // settings.ticks_per_block + 1)
        walked, released = np.zeros(room, SUMS), np.zeros((room, len(release.sums)), RELEASE_SUMS)
        ended = 0
        while ticks > 0 and ended < room:
            if self.clock["tick"][0] < settings.steps_per_block:
                ticks -= advance_walk(walk, self.plan, self.clock, sums, ticks)
                continue
            ticks -= advance_release(
                release, walk.packs, walk.scratch, walk.slots, self.plan, self.clock, ticks
            )
            if self.clock["tick"][0] == settings.ticks_per_block:
                walked[ended], released[ended] = sums[0], release.sums
                sums[:], release.sums[:], self.clock["tick"] = 0, 0, 0
                self.clock["block"] += 1
                ended += 1
        walked, released = walked[:ended], released[:ended]
        return block_averages(self.run, walked) | release_averages(released, walked["origin"])
