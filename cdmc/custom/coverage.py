"""Is a table's grid wide enough, and fine enough, where the particles are?"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.custom.pieces import OwnCode, OwnPotential
from cdmc.kernel.layout import ENERGY, LOG, clear
from cdmc.kernel.probe import rows_at
from cdmc.kernel.terms import Term
from cdmc.model.hamiltonian import energy_of
from cdmc.model.system import System
from cdmc.statistics.thresholds import BEYOND_A_TABLE, TABLE_MISFIT

_WALKERS = 256
_STEPS = 60  # the later half is kept
_ORDER = 2**4 - 1  # a cubic spline's error falls sixteenfold as its spacing is halved
_NEAR = 0.1  # of an orbital's size

Places = Sequence[Sequence[float]]  # their x and y


@np.errstate(all="ignore")
def with_flags(system: System, own: OwnCode) -> System:
    if not own.functions or not (halved := own.functions.on_half_the_grid):
        return system
    z, weights = _sampled(system)

    def at_the_places(role: str) -> Array:
        return energy_of((OwnPotential(own, role),), system.surface)(z)

    def mean(values: Array) -> float:
        return float(values.mean(axis=0) @ weights)

    rough = rows_at([Term(clear), *own.terms([halved])], z[None])[ENERGY]
    misfit = math.sqrt(mean((rough - at_the_places("potential")) ** 2)) / _ORDER
    found = {
        "coarse_table": misfit > TABLE_MISFIT * system.scales.omega,
        "table_edge": "wall" in own.code.energies
        and mean(at_the_places("wall") > 0) > BEYOND_A_TABLE,
    }
    facts = system.trial.facts
    hazards = {**facts.hazards, **{name: "" for name, is_raised in found.items() if is_raised}}
    return system.with_trial(replace(system.trial, facts=facts._replace(hazards=hazards)))


def off_the_wall(minima: Places, system: System) -> Places:
    """A slope dips where it meets the wall at a table's edge, but that is no well of the user's."""
    potentials = system.hamiltonian.potentials
    walls = [own for own in potentials if isinstance(own, OwnPotential) and own.role == "wall"]
    if not walls:
        return minima
    wall = energy_of((*walls,), system.surface)
    around = _NEAR / math.sqrt(system.scales.rate) * 1j ** np.arange(4)
    return [place for place in minima if not wall(complex(*place) + around).any()]


def _sampled(system: System) -> tuple[Array, Array]:
    """Places over (particle, sample), and weights that give |Ψ_T|². They favour its tails."""
    random = np.random.default_rng(0)
    shape = system.particles, _WALKERS
    terms = system.product().terms()
    power = 2 - 1.4 / math.sqrt(max(system.particles, 2))
    x, y = system.scattered(*random.standard_normal((2, *shape)))
    z = x + 1j * y
    log = np.nan_to_num(rows_at(terms, z)[LOG], nan=-np.inf)
    step = 1 / math.sqrt(system.scales.omega * system.particles)
    kept = []
    for _ in range(_STEPS):
        moved = z + step * random.standard_normal((*shape, 2)) @ [1, 1j]
        there = rows_at(terms, moved)[LOG]
        taken = np.log(random.random(_WALKERS)) < power * (there - log)
        z = np.where(taken, moved, z)
        log = np.where(taken, there, log)
        step *= 0.6 + taken.mean()
        kept.append((z, log))
    places, logs = (np.concatenate(own, axis=-1) for own in zip(*kept[_STEPS // 2 :], strict=True))
    weights = np.exp((2 - power) * (logs - logs.max()))
    return places, weights / weights.sum()
