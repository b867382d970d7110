"""Tune a trial function, from an explicit state. Cutting it anywhere gives the same bits."""

import hashlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cdmc.basics.arrays import Array, Arrays
from cdmc.basics.blas import one_blas_thread
from cdmc.basics.errors import InputError
from cdmc.kernel.terms import Terms
from cdmc.model.system import System
from cdmc.optimize import linear, sampling
from cdmc.optimize.linear import Moments
from cdmc.parts.factor import Factor
from cdmc.parts.part import Part, Superposition
from cdmc.runs.plan import Run, name_of, seconds_per_step, walks_of
from cdmc.runs.settings import MOST_ITERATIONS, Settings
from cdmc.runs.state import initial_state
from cdmc.vector.records import Record

_PARAMETERS_AT_ONCE = 250  # for all walkers; more would take over 100 MB
_BATCHES = 2  # in an iteration, while it gains much
_LAST_BATCHES = 10  # and at the end
_POLISHING_ITERATIONS = 3
_USUAL_ITERATIONS = 8
_MANY_PARTICLES = 6  # from here on no trial function is so nearly exact that noise limits it
_MANY_IN_A_SUM = 5  # particles, for a sum of determinants
_SAMPLES_FOR_EACH = 40  # of its numbers, in a last iteration
_CAUTION = 0.01  # the diagonal shift, in units of Ω, until a step goes wrong
_SETTLED = 3.0  # the gain that a last step may foresee, over what noise alone would give
_TRIAL_ITERATIONS = 4  # for each start, if there are several
_KEPT = ("progress", "vectors", "history")
_EXACT = 1e-20  # a variance, in units of Ω²


class Progress(Record):
    iteration: int
    batch: int
    polished: int  # iterations since the gains became small
    best: int  # the iteration whose function is the best so far
    finished: int
    caution: float


@dataclass(frozen=True)
class Optimization:
    """It belongs to a system and a seed, and serves all their time steps and replicas."""

    start: System
    seed: int

    @classmethod
    def of(cls, run: Run) -> "Optimization":
        run = walks_of(run)[-1]
        trial = run.system.trial
        rough = replace(trial, tuning=trial.tuning._replace(is_rough=True))
        return cls(run.system.with_trial(rough), run.settings.seed)

    @cached_property
    def name(self) -> str:
        return f"optimize {name_of(self.start)}"

    @property
    def seconds_per_block(self) -> float:
        """Roughly. To those who share out work, all of it is one block."""
        count = len(self.start.trial.numbers)
        batch = (self._stirring + count) * self._walkers * seconds_per_step(self.start) + 0.004
        return self._usual_batches(count) * batch

    @property
    def peak_bytes(self) -> int:
        """Roughly: the complex derivatives at each walker, and the matrices."""
        count = len(self.start.trial.numbers)
        derivatives = 128 * self._walkers * min(count, _PARAMETERS_AT_ONCE)
        return 192 * count**2 + derivatives + 300 * self._walkers * self.start.particles

    def timed(self) -> float:
        """The seconds that it will take here, judged from a few walkers of one batch."""
        system = self.start
        seconds = []
        for walkers in (64, 64, 320):  # the first compiles
            run = self._run(system, walkers)
            state = initial_state(run)
            start = time.process_time()
            with one_blas_thread(), np.errstate(all="ignore"):
                Moments.of(
                    sampling.sample(system, sampling.stir(run, state, 2 * self._stirring, 1)), None
                )
            seconds.append(time.process_time() - start)
        batch = seconds[2] + max(seconds[2] - seconds[1], 0) * (self._walkers - 320) / 256
        return self._usual_batches(self._directions.shape[1]) * batch

    @property
    def _walkers(self) -> int:
        return self.start.trial.tuning.walkers

    @cached_property
    def _tuned_parts(self) -> list[Part]:
        return [part for part in self.start.trial.parts if len(part.numbers)]

    @property
    def _first_factor(self) -> int:
        """The place of the first number that is a real factor's."""
        return sum(len(part.numbers) for part in self._tuned_parts if not isinstance(part, Factor))

    def _for_each_number(self, name: str) -> Array:
        each = ((getattr(part.freedom, name), len(part.numbers)) for part in self._tuned_parts)
        return np.concatenate([np.broadcast_to(*pair) for pair in each])

    @cached_property
    def _directions(self) -> Array:
        return self.start.trial.directions

    @cached_property
    def _other_starts(self) -> list[Array]:
        """Of the first part."""
        return [*self._tuned_parts[0].freedom.other_starts]

    @property
    def _starts_bare(self) -> bool:
        phase = self.start.trial.facts.phase
        return phase is not None and phase.needs_tuning

    def _batches_in(self, progress: Progress) -> int:
        """The last iteration takes no step. It only shows that the one before did no harm."""
        is_last = progress.polished == _POLISHING_ITERATIONS and not self._starts_bare
        if is_last or not progress.polished:
            return _BATCHES
        return self._last_batches(self._directions.shape[1])

    def _last_batches(self, count: int) -> int:
        """Noise in a modulus costs only variance, and little of that with few parameters.

        Among many electrons, the amplitudes' noise is also far below the error of the phase.
        """
        start = self.start
        if start.particles >= _MANY_PARTICLES and not self._first_factor:
            return min(_BATCHES + count // 3, _LAST_BATCHES)
        is_sum = isinstance(self._tuned_parts[0], Superposition)
        if start.particles >= _MANY_IN_A_SUM and is_sum:
            return min(_BATCHES + _SAMPLES_FOR_EACH * count // self._walkers, _LAST_BATCHES)
        return _LAST_BATCHES

    def _usual_batches(self, count: int) -> int:
        long = _POLISHING_ITERATIONS - (not self._starts_bare)
        return (_USUAL_ITERATIONS - long) * _BATCHES + long * self._last_batches(count)

    @property
    def _stirring(self) -> int:
        """The steps between two batches. All particles move at once, so each less far."""
        return round(6 * math.sqrt(self.start.particles))

    def advance(
        self, state: Arrays | None, keep_going: Callable[[], bool] = lambda: True
    ) -> Arrays:
        with one_blas_thread(), np.errstate(all="ignore"):
            if state is None or not self._can_resume(state):
                state = self._begin()
            state = {name: array.copy() for name, array in state.items()}
            units = sampling.unit_steps(self.start)
            while not is_finished(state):
                self._take_batch(state, units)
                if not keep_going():
                    break
        # The matrices of many determinants are large, and of no further use.
        return {name: state[name] for name in _KEPT} if is_finished(state) else state

    def _can_resume(self, state: Arrays) -> bool:
        """An earlier release may have summed over other directions."""
        return "origin" not in state or len(state["origin"]) == 1 + self._directions.shape[1]

    def _run(self, system: System, walkers: int = 0) -> Run:
        walkers = walkers or self._walkers
        return Run(system, Settings(method="vmc", walkers=walkers, seed=self.seed, bin_width=1e6))

    def _begin(self) -> Arrays:
        return initial_state(self._run(self.start)) | {
            "progress": Progress.holding(caution=_CAUTION),
            "vectors": np.tile(self.start.trial.numbers, (MOST_ITERATIONS + 1, 1)),
            "history": np.full((3, MOST_ITERATIONS), np.nan),
        }

    def _take_batch(self, state: Arrays, units: list[list[Terms]]) -> None:
        progress = Progress.first_of(state["progress"])
        system = self.start.with_numbers(state["vectors"][progress.iteration])
        words = f"{self.seed} {self.name} {progress.iteration} {progress.batch}"
        key = int.from_bytes(hashlib.sha256(words.encode()).digest()[:7])
        afresh = 2 if progress.polished > 1 else 4 if progress.iteration else 16
        steps = self._stirring * (1 if progress.batch else afresh)
        steered = 0 if progress.batch else 3 if progress.iteration else 30
        before = Moments(*(state[name] for name in Moments._fields)) if progress.batch else None
        try:
            packs = sampling.stir(self._run(system), state, steps, key, steered)
            moments = self._with_sample(system, packs, units, before)
        except InputError:  # an argument has left its function's domain
            if progress.iteration == 0:
                raise
            moments = Moments(*(np.nan * state[name] for name in Moments._fields))
        state |= {name: np.asarray(value) for name, value in moments._asdict().items()}
        progress.batch += 1
        if progress.batch >= self._batches_in(progress):
            self._end_iteration(state, progress, moments)
            progress.batch = 0
            progress.iteration = progress.iteration + 1

    def _with_sample(
        self, system: System, packs: Array, units: list[list[Terms]], before: Moments | None
    ) -> Moments:
        """A few walkers at a time, if there are many parameters."""
        first, *rest = np.array_split(
            packs, math.ceil(len(system.trial.numbers) / _PARAMETERS_AT_ONCE)
        )
        moments = Moments.of(sampling.sample(system, first, units), before)
        for part in rest:
            moments = Moments.of(sampling.sample(system, part, units), moments)
        return moments

    def _end_iteration(self, state: Arrays, progress: Progress, moments: Moments) -> None:
        now = progress.iteration
        vectors = state["vectors"]
        rate = self.start.scales.omega
        energy, error, variance = history = state["history"]
        history[:, now] = (
            moments.energy,
            np.sqrt(moments.variance / moments.size),
            moments.variance,
        )
        best = progress.best
        gain = energy[best] - energy[now]
        noise = np.hypot(error[best], error[now])
        sound = all(np.isfinite(part).all() for part in moments)
        sound = sound and sampling.is_bound(self.start.with_numbers(vectors[now]), state)

        starts = self._other_starts
        trials = _TRIAL_ITERATIONS * (len(starts) + 1) if starts else 0
        is_new = 0 < now <= trials and now % _TRIAL_ITERATIONS == 0
        is_better = gain > 4 * noise or (gain > -4 * noise and variance[now] <= 2 * variance[best])
        if sound and (is_better or is_new):
            settled = now > trials and gain < 3 * noise and variance[now] > 0.5 * variance[best]
            progress.polished += bool(settled or progress.polished)
            progress.best = now
            progress.caution = max(progress.caution / 3, _CAUTION)
            for name in ("walkers", "clock", *Moments._fields):
                state[f"best_{name}"] = state[name].copy()
        elif now == 0:
            progress.finished = True  # the runs will say what is wrong with the function
            return
        else:
            progress.caution *= 10
            progress.polished += bool(progress.polished)
            state |= {name: state[f"best_{name}"].copy() for name in ("walkers", "clock")}
            moments = Moments(*(state[f"best_{name}"] for name in Moments._fields))

        if variance[progress.best] < _EXACT * rate**2 or now + 1 == MOST_ITERATIONS:
            progress.finished = True
            return
        if now < trials and (now + 1) % _TRIAL_ITERATIONS == 0:
            vectors[now + 1] = self._next_start(vectors[: now + 1], energy[: now + 1])
            if len(self.start.scales.jumps):  # its electrons may be in other wells
                fresh = initial_state(self._run(self.start.with_numbers(vectors[now + 1])))
                state["walkers"] = fresh["walkers"]
            return
        vector = vectors[progress.best]
        softest = min(rate, *(part.freedom.softest for part in self._tuned_parts))
        directions = self._directions
        kinds = map(self._for_each_number, ("bounded", "are_amplitudes"))
        bounded, amplitudes = (kind @ (directions != 0) for kind in kinds)
        caution = progress.caution * softest / rate
        along, gain = linear.step(moments, vector @ directions, bounded, amplitudes, rate, caution)
        change = directions @ along
        too_long = np.max(abs(change) / self._for_each_number("longest_steps"), initial=1)
        # An error in the modulus costs only time, but one in a phase that starts bare stays.
        by_chance = len(along) * moments.variance / (moments.size * softest)
        unsettled = self._starts_bare and gain > _SETTLED * by_chance
        share = 1.0
        if progress.polished and not unsettled:
            # Each step now aims at the same optimum, and misses it by its noise. Take their mean.
            weights = error[now + 1 - progress.polished : now + 1] ** -2.0
            share = min(error[progress.best] ** -2.0 / np.nansum(weights), 1.0)
        vectors[now + 1] = vector + share * change / too_long
        progress.finished = progress.polished > _POLISHING_ITERATIONS and not unsettled

    def _next_start(self, vectors: Array, energies: Array) -> Array:
        """Each start has a few iterations. Then the best of them all goes on."""
        starts = self._other_starts
        if (tried := len(vectors) // _TRIAL_ITERATIONS) > len(starts):
            return vectors[np.nanargmin(energies)]
        vector = self.start.trial.numbers
        vector[: len(starts[0])] = starts[tried - 1]
        return vector


def is_finished(state: Arrays) -> bool:
    return bool(state["progress"]["finished"][0])


def share_done(state: Arrays) -> float:
    """Roughly."""
    return 1.0 if is_finished(state) else min(state["progress"]["iteration"][0] / 10, 0.9)


def outcome(state: Arrays) -> Arrays:
    """The variables that a store keeps, the vector last."""
    best = int(state["progress"]["best"][0])
    energy, error, variance = state["history"]
    return {
        "optimization_energy": energy,
        "optimization_error": error,
        "optimization_variance": variance,
        "optimization_chosen": np.array(float(best)),
        "trial_parameters": state["vectors"][best],
    }
