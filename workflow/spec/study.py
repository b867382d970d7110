"""The points and the runs that a spec stands for, with our defaults for what it leaves out."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.basics.errors import Impossible, InputError
from cdmc.basics.facts import Origin
from cdmc.basics.parameters import rules_of
from cdmc.basics.phrases import how_many
from cdmc.custom.compose import Recipe
from cdmc.custom.model import origin_for
from cdmc.model import words
from cdmc.model.system import System
from cdmc.runs import defaults
from cdmc.runs.plan import Run, prepared
from cdmc.runs.settings import Settings
from cdmc.statistics.thresholds import FEWEST_BLOCKS
from workflow.format.migrations import one_well
from workflow.format.record import OWN_SETTINGS, PER_POINT, Record
from workflow.spec.choice import Choice, as_stored, chosen
from workflow.spec.keys import LEFT_OUT, SET_ASIDE, WALK_AXES
from workflow.spec.model import Spec

Values = Mapping[str, float]
_PILOT_BLOCKS = FEWEST_BLOCKS + 2
_NOT_PICKED = "The search did not pick it."
_SET_ASIDE = "It was set aside."


class Study:
    """With `one_step` it is one run: at the shortest default time step, and with no remedy."""

    def __init__(self, spec: Spec, one_step: bool = False) -> None:
        self.spec = spec
        self._untuned: dict[tuple[float, ...], System] = {}
        self._systems: dict[tuple[float, ...], System] = {}
        self._choices: dict[tuple[float, ...], Choice] = {}
        self._settings: dict[tuple[Any, ...], Settings] = {}
        self.points: list[dict[str, float]] = []  # the values of the system's keys
        self.obstacles: list[str] = []  # for each combination, why it is no point; mostly nothing
        for values in spec.combinations(spec.system_keys):
            self.obstacles.append(self._add(values, one_step))
        if not self.points:
            raise InputError(next(iter(self._impossible), "Every point is set aside. List some."))

        self.shared = dict(spec.shared)
        if "bin_width" not in spec.given:
            latest = json.loads(spec.stored.attributes.get("spec", '{"run": {}}'))["run"]
            ours = defaults.default_bin_width(self._systems.values())
            self.shared["bin_width"] = latest.get("bin_width", ours)

    @cached_property
    def axes(self) -> dict[str, tuple[float, ...]]:
        taus = sorted({tau for point in self.points for tau in self.choice_at(point).taus})
        replicas = range(self.spec.effort.replicas)
        return self.spec.grid | {"tau": (*taus,), "replica": (*replicas,)}

    def choose(self, values: Values, choice: Choice) -> None:
        place = self._place(values)
        self._choices[place] = choice
        self._systems[place] = prepared(self._untuned[place], choice.settings["optimize"])
        for name in ("axes", "possible", "largest_cells", "largest_runs"):
            vars(self).pop(name, None)

    def system_at(self, values: Values) -> System:
        return self._systems[self._place(values)]

    def choice_at(self, values: Values) -> Choice:
        return self._choices[self._place(values)]

    def contest_of(self, values: Values) -> tuple[float, ...] | None:
        """The same for the candidates of one search. None if the point runs in full anyway."""
        spec = self.spec
        choice = self.choice_at(values)
        is_ours = "blocks" in choice.free(spec) and not choice.course.mended
        others = (*(values[key] for key in spec.system_keys if key not in spec.picked.keys),)
        has_rivals = self._contests[others] > 1 and not spec.picked.listed
        return others if is_ours and has_rivals and len(spec.grid["walkers"]) == 1 else None

    def opening_blocks(self, values: Values) -> int:
        """A candidate walks at first only as long as an error bar needs."""
        choice = self.choice_at(values)
        if self.contest_of(values) is None or choice.course.blocks:
            return choice.blocks(self.spec)
        return min(choice.settings["warmup"] + _PILOT_BLOCKS, choice.blocks(self.spec))

    def run_at(self, values: Values) -> Run:
        if (place := self._place(values)) not in self._systems:  # only the store lists it
            kept = self.spec.stored.at(dict(zip(self.spec.system_keys, place, strict=True)))
            assert kept
            self._untuned[place] = _composed(self.spec, values, kept.origin)
            self.choose(values, as_stored(kept))
        own: dict[str, Any] = {key: values[key] for key in (*WALK_AXES, "replica")}
        own |= self._choices[place].settings
        if (name := (*own, *map(str, own.values()))) not in self._settings:
            self._settings[name] = Settings(**self.shared | own)
        return Run(self._systems[place], self._settings[name])

    def record_at(self, values: Values) -> Record:
        """What the runs of this point share."""
        spec = self.spec
        run = self.run_at(values)
        system = run.system
        own = {key: system.values.get(key, values[key]) for key in spec.system_keys}
        facts = run.facts
        if facts.states:
            search = spec.picked.points.get(self._place(values))
            facts = facts._replace(states=facts.states._replace(search=search))
        if spec.material and (conversion := system.entry.conversion):
            natural = spec.natural(values)
            facts = conversion.facts(spec.material, natural, facts._replace(details=natural))
            converted = {key: value for key, value in facts.details.items() if key not in own}
            facts = facts._replace(details=converted | dict(run.facts.details))
        settings = {k: value for k, value in asdict(run.settings).items() if k not in OWN_SETTINGS}
        said = words.described(system, run.settings.time_unit)
        said = words.with_keys(said, spec.kind, own, spec.material, spec.arguments)
        return Record(
            system.entry.name, own, spec.digest_at(values), settings, facts, spec.material,
            run.timing.unit, system.trial.origin, said, self.choice_at(values).course,
        )  # fmt: skip

    @cached_property
    def possible(self) -> Array:
        """Which cells of the spec's own grid are to be run."""
        steps = np.zeros((len(self.obstacles), len(self.axes["tau"])), bool)
        steps[[not obstacle for obstacle in self.obstacles]] = [
            [tau in self.choice_at(point).taus for tau in self.axes["tau"]] for point in self.points
        ]
        axes = {*self.spec.system_keys, "tau"}
        mask = steps.reshape([len(v) if key in axes else 1 for key, v in self.axes.items()])
        return np.broadcast_to(mask, [len(values) for values in self.axes.values()])

    @property
    def note(self) -> str:
        notes = []
        if searches := [search for search in self.spec.picked.points.values() if search]:
            notes.append(
                f"The search compared up to {max(s.states for s in searches)} states a point, to "
                f"|L| = {max(s.reach for s in searches)}, and kept {len(searches)} in all."
            )
        functions = self.spec.functions
        if (
            self.spec.material
            and functions
            and {"interaction", "coulomb_law"} & {*functions.functions}
        ):
            notes.append(
                f"The r of interaction and coulomb_law is in effective Bohr radii of "
                f"{self.spec.material.bohr:.4g} nm, and not in nm."
            )
        if found := self._impossible:
            notes.append(
                f"{how_many(len(found), 'point')} cannot be computed, and will be left empty. "
                f"For one: {found[0]}"
            )
        return "\n".join(notes)

    @cached_property
    def largest_cells(self) -> list[dict[str, float]]:
        """For each point, that of its run with the most walkers and steps."""
        most = {"walkers": self.axes["walkers"][-1], "replica": 0}
        return [at | most | {"tau": self.choice_at(at).taus[0]} for at in self.points]

    @cached_property
    def largest_runs(self) -> list[Run]:
        return [*map(self.run_at, self.largest_cells)]

    def as_dict(self) -> dict[str, Any]:
        """The spec with every default filled in. Custom functions are not part of it."""
        spec = self.spec
        settings = dict(self.shared)
        own = [self.choice_at(point).settings for point in self.points]
        settings |= {k: own[0][k] for k in PER_POINT if all(s[k] == own[0][k] for s in own)}
        top = {key: settings.pop(key) for key in ("method", "seed")}
        run = settings | spec.effort._asdict()
        grid = {key: list(self.axes[key]) for key in spec.grid if key not in spec.picked.keys}
        grid |= {key: list(values) for key, values in spec.picked.listed.items()}
        return {
            "system": spec.kind.entry.name,
            **top,
            **({"material": spec.material._asdict()} if spec.material else {}),
            "grid": grid,
            "run": run,
            LEFT_OUT: {key: value for key, value in (grid | run).items() if key not in spec.given},
            **({SET_ASIDE: [*spec.set_aside]} if spec.set_aside else {}),
        }

    @cached_property
    def _contests(self) -> Counter[tuple[float, ...]]:
        keys = [key for key in self.spec.system_keys if key not in self.spec.picked.keys]
        return Counter((*(point[key] for key in keys),) for point in self.points)

    @property
    def _impossible(self) -> list[str]:
        return [
            obstacle for obstacle in self.obstacles if obstacle not in ("", _NOT_PICKED, _SET_ASIDE)
        ]

    def _place(self, values: Values) -> tuple[float, ...]:
        return tuple(values[key] for key in self.spec.system_keys)

    def _add(self, values: dict[str, float], one_step: bool) -> str:
        if self.spec.picked.keys and self._place(values) not in self.spec.picked.points:
            return _NOT_PICKED
        spec = self.spec
        if _is_among(values, spec.set_aside):
            return _SET_ASIDE
        kept = spec.stored.at(values)
        try:
            system = _composed(
                spec, values, kept.origin if kept else origin_for(spec.shared["method"])
            )
        except Impossible as error:
            return str(error)
        choice = chosen(spec, system, kept, one_step)
        taus = [tau for tau in choice.taus if not _is_among(values | {"tau": tau}, spec.set_aside)]
        if not taus:
            return _SET_ASIDE
        course = choice.course
        left = [tau for tau in course.taus if tau in taus or tau not in choice.taus]
        self._untuned[self._place(values)] = system
        self.choose(values, Choice((*taus,), choice.settings, course._replace(taus=left)))
        self.points.append(values)
        return ""


def _is_among(values: Values, selections: Sequence[Mapping[str, Sequence[float]]]) -> bool:
    return any(all(values.get(key) in own for key, own in one.items()) for one in selections)


def _composed(spec: Spec, values: Values, origin: Origin | None) -> System:
    natural = spec.natural(values)
    arguments = {key: natural.pop(key) for key in spec.arguments}
    rules = rules_of(spec.kind)
    left_out = natural.keys() & spec.grid.keys() - spec.given  # the model must know of them
    taken: dict[str, Any] = {
        key: value
        for key, value in natural.items()
        if key not in left_out or value != rules[key].default
    }
    model = spec.kind(**taken)
    recipe = Recipe.of(model, spec.functions, arguments) if spec.functions else Recipe(model)
    return recipe.system(origin, one_well.lowest_states if origin is Origin.ONE_WELL else None)
