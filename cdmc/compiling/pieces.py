"""Compile what runs will need before they start, in pieces that two processes can share."""

import gc
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from typing import Any

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.basics.lattice import Lattice
from cdmc.compiling.second_process import SecondProcess
from cdmc.kernel.batched import Batched
from cdmc.kernel.probe import rows_at
from cdmc.kernel.release import advance_release
from cdmc.kernel.terms import kind_of, link
from cdmc.model.entry import Entry
from cdmc.model.hamiltonian import Hamiltonian
from cdmc.model.system import System
from cdmc.model.trial import Scales, Trial
from cdmc.parts.gathering import gathered
from cdmc.parts.part import Part, Whole
from cdmc.parts.structure import structure_terms
from cdmc.runs.plan import Run, walks_of
from cdmc.runs.production import Production
from cdmc.runs.segments import advance
from cdmc.runs.settings import Settings
from cdmc.runs.state import initial_state
from cdmc.surfaces.base import Surface
from cdmc.surfaces.cell import Cell
from cdmc.surfaces.globe import Globe
from cdmc.surfaces.plane import Plane
from cdmc.vector.jit import on_compile

# The longest pieces lie at the two ends, so that two processes finish together. The trial
# function's own terms come just before the release, and are long if they have determinants.
_PLACES: dict[object, float] = {"steps": -2, "between": -1, "lineage": -0.5, "release": 1}


def stand_in(run: Run) -> System:
    """One with the terms that the run's system will have once it is tuned."""
    system = run.system  # a factor of exactly 1 would be left out
    return system.with_numbers(system.trial.numbers + 1e-9) if run.settings.optimize else system


@dataclass(frozen=True)
class _Nothing(Part):
    """It has no terms, so its walk compiles the kernel alone."""

    name = words = ""

    def formula(self, surface: Surface, z: Array) -> Array:
        return np.zeros(z.shape[:-1])

    def compiled(self, surface: Surface, may_round: bool) -> Whole:
        return Whole([])

    def guide(self) -> Sequence[Part]:
        return [self]


def _bare_run(surface: Surface, **settings: Any) -> Run:
    trial = Trial([_Nothing()], Scales(1.0, 1.0))
    bare = System(Entry("bare", ""), {}, surface, Hamiltonian(1, ""), trial)
    return Run(bare, Settings(tau=1.0, walkers=2, warmup=0, **settings))


def _unlinked(surface: Surface, **settings: Any) -> Production:
    run = _bare_run(surface, start="uniform", **settings)
    return Production(run, initial_state(run), linked=False)


def _release(surface: Surface) -> None:
    own = _unlinked(surface, release_time=1.0)
    walk = own.walk
    slots = walk.population.slots
    advance_release(own.release, walk.packs, walk.scratch, slots, own.plan, own.clocks, 0)


def _pieces(run: Run) -> dict[object, Callable[[], object]]:
    settings = run.settings
    surface = run.system.surface
    system = stand_in(run)
    product = system.product()
    terms = Run(system, settings).walked_terms
    terms += [term for own in run.observables.values() for term in own]
    pieces: dict[Any, Any] = {"steps": lambda: _unlinked(surface).settle()}
    if settings.release_time:
        pieces["release"] = partial(_release, surface)
        terms += system.guide().terms() + product.terms() + product.phase_terms()
    if settings.pure_time:
        terms += structure_terms(surface, system.particles)
        pieces["lineage"] = lambda: _unlinked(surface).address_of_tend()
    if settings.optimize:
        pieces["tuning"] = partial(rows_at, [], np.zeros((1, 1)))
        walked = system.product(may_round=True)
        terms += product.core_terms()
        terms += [gathered(walked.surface, [one], walked.in_single) for one in walked.sums]
    terms = [term for term in terms if not isinstance(term.function, Batched)]
    pieces |= {(term[0], kind_of(term[1])): partial(link, [term]) for term in reversed(terms)}
    return pieces | {"between": lambda: _unlinked(surface).address_of_end_stretch()}


def load_kernel(runs: Sequence[Run], second_process: SecondProcess | None = None) -> None:
    """From the cache, where possible. A second process takes pieces from the list's other end."""
    pieces = {
        key: (run, number, piece)
        for whole in runs
        for run in walks_of(whole)
        for number, (key, piece) in enumerate(_pieces(run).items())
    }
    order = sorted(pieces, key=lambda key: _PLACES.get(key, 0))
    waiting = deque(pieces[key] for key in order)

    def hand_out() -> None:
        while second_process and waiting:
            try:
                run, number, _ = waiting.popleft()
            except IndexError:
                return
            if not second_process.compile(pickle.dumps((run, number))):
                return

    handing_out = threading.Thread(target=hand_out, daemon=True)

    def call_for_help() -> None:
        if second_process and not handing_out.ident:
            handing_out.start()

    if second_process and second_process.is_started:
        call_for_help()
    with on_compile(call_for_help) if second_process else nullcontext():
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


def _serve(system: str = "") -> None:
    """As the second process. Until it is asked, it compiles what that system's walk will need."""
    requests: SimpleQueue[tuple[Run, int] | None] = SimpleQueue()

    def listen() -> None:
        while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            requests.put(pickle.load(sys.stdin.buffer))
        requests.put(None)

    threading.Thread(target=listen, daemon=True).start()
    if system:
        surfaces = {"sphere": Globe(2), "torus": Cell(Lattice.of(1, 1, 90))}
        bare = _unlinked(surfaces.get(system, Plane(0.0)))
        ahead = [bare.settle, bare.address_of_end_stretch, bare.address_of_tend]
        while ahead and requests.empty():
            ahead.pop(0)()
    while request := requests.get():
        run, number = request
        [*_pieces(run).values()][number]()
        print(flush=True)


if __name__ == "__main__":
    gc.disable()  # it costs a tenth of the time, and this process is short-lived
    _serve(*sys.argv[1:])
