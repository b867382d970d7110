"""A checked spec, and the runs that it stands for."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cdmc.arrays import Array
from cdmc.custom.system import Custom
from cdmc.errors import Impossible
from cdmc.parameters import Parameter
from cdmc.runs.plan import Run
from cdmc.runs.settings import Settings
from cdmc.systems import builtin_systems
from cdmc.systems.base import Builtin, System
from workflow.spec.keys import WALK_AXES
from workflow.store.record import OWN_SETTINGS, Record

if TYPE_CHECKING:
    from cdmc.custom.functions import Functions


@dataclass
class Spec:
    system: str
    rules: dict[str, Parameter]  # of each grid key
    grid: dict[str, tuple[float, ...]]  # the system's keys, then walkers and tau
    shared: dict[str, Any]
    replicas: int
    blocks: int
    target_error: float | None
    budget: float
    segment_seconds: float
    functions: "Functions | None" = None
    given: frozenset[str] = frozenset()  # the keys that do not stand at their default
    _systems: dict[tuple[float, ...], System] = field(default_factory=dict, repr=False)

    @property
    def kind(self) -> type[Builtin]:
        return builtin_systems()[self.system]

    @property
    def axes(self) -> dict[str, tuple[float, ...]]:
        return self.grid | {"replica": tuple(range(self.replicas))}

    @property
    def run_count(self) -> int:
        return math.prod(map(len, self.grid.values())) * self.replicas

    @cached_property
    def system_keys(self) -> list[str]:
        return [key for key in self.grid if key not in WALK_AXES]

    def system_at(self, values: Mapping[str, float]) -> System:
        point = tuple(values[key] for key in self.system_keys)
        if point not in self._systems:
            own = dict(zip(self.system_keys, point, strict=True))
            base: Any = self.kind(**{key: own.pop(key) for key in self.kind.parameters()})
            custom = self.functions and Custom._from_functions(base, self.functions, own)
            self._systems[point] = custom or base
        return self._systems[point]

    def run_at(self, values: Mapping[str, float]) -> Run:
        own: dict[str, Any] = {key: values[key] for key in (*WALK_AXES, "replica")}
        return Run(self.system_at(values), Settings(**self.shared, **own))

    def record_at(self, values: Mapping[str, float]) -> Record:
        """What the runs of this point share."""
        run = self.run_at(values)
        system, settings = run.system, asdict(run.settings)
        custom = self.functions.fingerprint(system.particles) if self.functions else ""
        shared = {key: value for key, value in settings.items() if key not in OWN_SETTINGS}
        own = {key: system.values[key] for key in self.system_keys}
        return Record(self.system, own, custom, shared, run.facts, run.time_unit)

    def combinations(self, keys: list[str]) -> Iterator[dict[str, float]]:
        for values in itertools.product(*(self.grid[key] for key in keys)):
            yield dict(zip(keys, values, strict=True))

    @cached_property
    def obstacles(self) -> list[str]:
        """For each combination of the system's keys, why there is no such state; mostly nothing."""

        def obstacle(values: Mapping[str, float]) -> str:
            try:
                self.system_at(values)
            except Impossible as error:
                return str(error)
            return ""

        return [obstacle(values) for values in self.combinations(self.system_keys)]

    @property
    def possible(self) -> Array:
        """Which cells of the spec's own grid can exist."""
        shape = [len(values) if key in self.system_keys else 1 for key, values in self.axes.items()]
        mask = np.reshape([not obstacle for obstacle in self.obstacles], shape)
        return np.broadcast_to(mask, [len(values) for values in self.axes.values()])

    @property
    def note(self) -> str:
        found = [obstacle for obstacle in self.obstacles if obstacle]
        count = f"{len(found)} of {len(self.obstacles)} points cannot exist, and are left empty."
        return f"{count} For one: {found[0]}" if found else ""

    @property
    def first_cell(self) -> dict[str, float]:
        return {key: values[0] for key, values in self.axes.items()} | self.largest_runs[
            0
        ].system.values

    @cached_property
    def largest_runs(self) -> list[Run]:
        """For each system that exists, its run with the most walkers and steps."""
        settings = Settings(
            **self.shared, walkers=int(self.grid["walkers"][-1]), tau=self.grid["tau"][0]
        )
        pairs = zip(self.combinations(self.system_keys), self.obstacles, strict=True)
        return [Run(self.system_at(values), settings) for values, obstacle in pairs if not obstacle]

    def as_dict(self) -> dict[str, Any]:
        """The spec with every default filled in. Custom functions are not part of it."""
        run = {
            key: value
            for key, value in self.shared.items()
            if key not in ("method", "seed", *self.grid)
        }
        effort = ("replicas", "blocks", "target_error", "budget", "segment_seconds")
        return {
            "system": self.system,
            "method": self.shared["method"],
            "seed": self.shared["seed"],
            "grid": {key: list(values) for key, values in self.grid.items()},
            "run": run | {key: getattr(self, key) for key in effort},
        }
