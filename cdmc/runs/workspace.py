"""A run's state, laid out as the kernel wants it."""

from abc import ABC, abstractmethod

import numpy as np

from cdmc.arrays import Array, Arrays
from cdmc.kernel.histogram import Histograms
from cdmc.kernel.layout import TILE, empty_packs
from cdmc.kernel.move import Guide, Scratch
from cdmc.kernel.records import Clock, Sums
from cdmc.kernel.terms import link
from cdmc.kernel.walk import Walk, advance_walk
from cdmc.runs.lineage import empty_sums, lineage_in
from cdmc.runs.plan import Run
from cdmc.runs.state import essential_rows
from cdmc.vector.lanes import LANES


class Workspace(ABC):
    """Advances a state, which it takes over and changes in place."""

    def __init__(self, run: Run, state: Arrays) -> None:
        self.run = run
        self.state = state
        self.plan = run.plan()
        self.clocks = state["clock"]
        self.clock = Clock.first_of(state["clock"])
        self.rows = essential_rows(run.system.particles)
        self.walk = Walk(
            packs=self._unpack("walkers"),
            trial=Guide(link(run.system.trial_terms()), run.geometry),
            growths=state["growths"],
            histograms=Histograms(state["radial"], state["plane"], state["pair"]),
            scratch=Scratch(
                *(empty_packs(TILE * LANES, run.system.particles) for _ in Scratch._fields)
            ),
            slots=np.empty((2, run.settings.walkers), np.int32),
            lineage=lineage_in(run, state),
        )

    @abstractmethod
    def advance(self, ticks: int, most_blocks: int) -> Arrays:
        """Take about `ticks` steps. Returns the averages of the blocks that ended."""

    def settle(self) -> None:
        """Take the long Metropolis steps that the clock still asks for."""
        no_blocks = Sums.zeros(0), empty_sums(self.run, 0)
        advance_walk(self.walk, self.plan, self.clocks, *no_blocks, self.clock.settling)

    def save(self) -> Arrays:
        self.state["walkers"] = self.walk.packs[:, self.rows]
        return self.state

    def _unpack(self, name: str) -> Array:
        packs = empty_packs(self.run.settings.walkers, self.run.system.particles)
        packs[:, self.rows] = self.state.get(name, 0.0)
        return packs
