"""Compile what runs will need before they start, in pieces that two processes can share."""

import gc
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from cdmc.assistant import Assistant
from cdmc.facts import Facts
from cdmc.kernel.terms import Term, kind_of, link
from cdmc.optimize.optimizer import Optimization
from cdmc.runs.plan import Run
from cdmc.runs.production import Production
from cdmc.runs.segments import advance
from cdmc.runs.settings import Settings
from cdmc.runs.state import initial_state
from cdmc.systems.base import System
from cdmc.systems.parts.surface import Surface
from cdmc.systems.plane import Plane
from cdmc.systems.probe import rows_at
from cdmc.systems.sphere.geometry import Globe
from cdmc.vector.jit import on_compile


class _Bare(System):
    """It has no terms, so its walk compiles the kernel alone."""

    name = "bare"
    particles = 1
    rate = reach = 1.0
    values = property(lambda self: {})
    facts = Facts(particles=1, rate=1.0, exact_phase=True)

    def __init__(self, surface: Surface) -> None:
        self._surface = surface

    def geometry(self, period: float) -> Surface:
        return self._surface

    def trial_terms(self) -> list[Term]:
        return []

    def guide_terms(self) -> list[Term]:
        return []

    def observables(self) -> dict[str, list[Term]]:
        return {}


def stand_in(run: Run) -> System:
    """One with the terms that the run's system will have once it is tuned."""
    if not run.settings.optimize:
        return run.system
    start = Optimization.of(run).start
    return start.moved_to(start.vector + 1e-9)  # a factor of exactly 1 would be left out


def _bare_run(surface: Surface, **settings: Any) -> Run:
    return Run(_Bare(surface), Settings(tau=1.0, walkers=2, warmup=0, **settings))


def _unlinked(surface: Surface) -> Production:
    run = _bare_run(surface, start="uniform")
    return Production(run, initial_state(run), linked=False)


def _release(surface: Surface) -> None:
    advance(_bare_run(surface, release_time=1.0), None, 1)


def _pieces(run: Run) -> dict[object, Callable[[], object]]:
    """The longest lie at the two ends, so that two processes finish together."""
    settings = run.settings
    surface = run.system.geometry(0.0)
    system = stand_in(run)
    terms = Run(system, settings).walked_terms
    terms += [term for own in run.observables.values() for term in own]
    pieces: dict[Any, Any] = {"steps": lambda: _unlinked(surface).settle()}
    if settings.release_time:
        pieces["release"] = partial(_release, surface)
        terms += system.guide_terms() + system.trial_terms() + system.phase_terms()
    if settings.pure_time:
        pieces["lineage"] = lambda: _unlinked(surface).address_of_tend()
    if settings.optimize:
        pieces["tuning"] = partial(rows_at, [], np.zeros((1, 1)))
        terms += run.system.core_terms()
        terms += [system.as_walked([factor.term()])[0] for factor in run.system.factors()]
    pieces |= {(term[0], kind_of(term[1])): partial(link, [term]) for term in reversed(terms)}
    return pieces | {"between": lambda: _unlinked(surface).address_of_end_stretch()}


def load_kernel(runs: Sequence[Run], assistant: Assistant | None = None) -> None:
    """From the cache, where possible. An assistant takes pieces from the other end of the list."""
    pieces = {
        key: (run, number, piece)
        for run in runs
        for number, (key, piece) in enumerate(_pieces(run).items())
    }
    waiting = deque(pieces.values())

    def hand_out() -> None:
        while assistant and waiting:
            try:
                run, number, _ = waiting.popleft()
            except IndexError:
                return
            if not assistant.compile(pickle.dumps((run, number))):
                return

    handing_out = threading.Thread(target=hand_out, daemon=True)

    def call_assistant() -> None:
        if assistant and not handing_out.ident:
            handing_out.start()

    if assistant and assistant.is_started:
        call_assistant()
    with on_compile(call_assistant) if assistant else nullcontext():
        while waiting:
            try:
                *_, piece = waiting.pop()
            except IndexError:
                break
            piece()
    if handing_out.ident:
        handing_out.join()
    for *_, piece in pieces.values():
        piece()
    if runs[0].settings.method == "literal":
        advance(_bare_run(Plane(0.0), method="literal"), None, 1)


if __name__ == "__main__":
    gc.disable()  # it costs a tenth of the time, and this process is short-lived
    if sys.argv[1:]:
        _unlinked(Globe(1.0, 2.0) if sys.argv[1] == "sphere" else Plane(0.0)).settle()
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        asked, number = pickle.load(sys.stdin.buffer)
        [*_pieces(asked).values()][number]()
        print(flush=True)
