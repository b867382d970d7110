"""The part of a run's state that the pure estimates need, and what they make of it."""

import numpy as np

from cdmc.basics.arrays import Array, Arrays
from cdmc.kernel.layout import PER_PARTICLE, empty_packs, pack_count
from cdmc.kernel.pure import (
    ANCESTORS,
    AT_THE_LAG,
    FIRST_OBSERVABLE,
    GENERATIONS,
    TOTAL,
    Batching,
    Generation,
    Lineage,
)
from cdmc.kernel.terms import link
from cdmc.parts.occupation import occupation_terms
from cdmc.parts.structure import structure_terms
from cdmc.runs.plan import Run, mode_variable
from cdmc.runs.settings import BATCHES, LAGS
from cdmc.vector.lanes import LANES


def lineage_in(run: Run, state: Arrays) -> Lineage:
    """With no `pure_time` its arrays are empty, and the state does not keep them."""
    walkers = run.settings.walkers
    particles = run.system.particles
    kept = state if (on := run.settings.pure_time > 0) else {}
    generations = on * GENERATIONS
    packs = on * pack_count(walkers)
    batches = on * BATCHES
    terms = [(k, term) for k, parts in enumerate(run.observables.values()) for term in parts]
    modes = run.modes
    wells = run.system.trial.facts.wells
    by_mode = occupation_terms(wells) if wells else structure_terms(run.system.surface, particles)
    fresh = {
        "generations": Generation.zeros(generations),
        "places": np.zeros((generations, packs, 2 * particles, LANES)),
        "ancestors": np.zeros((walkers, generations), np.int32),
        "batching": Batching.holding(size=1),
        "weights": np.zeros((batches, 1)),
        "radial": np.zeros((batches, 2 * run.bins)),
        "pair": np.zeros((batches, 4 * run.bins * (particles > 1))),
        "structure": np.zeros((batches, 1 + modes)),
    }
    return Lineage(
        spacing=run.timing.combs_per_generation,
        descent=np.zeros((packs, 1, LANES)),
        terms=link([term for _, term in terms]),
        structure_terms=link(by_mode if modes else []),
        wide=empty_packs(1, particles + modes // PER_PARTICLE + 1),
        owners=np.array([owner for owner, _ in terms], np.int64),
        values=np.zeros((generations, packs, len(terms), LANES)),
        has_values=np.zeros(generations, bool),
        **{name: kept.setdefault(f"pure_{name}", array) for name, array in fresh.items()},
    )


def empty_sums(run: Run, blocks: int) -> Array:
    return np.zeros((blocks, len(LAGS), FIRST_OBSERVABLE + len(run.observables)))


def pure_averages(run: Run, sums: Array) -> Arrays:
    """A block in which no generation came of age has the weight 0, and zeros for values."""
    if not run.settings.pure_time:
        return {}
    weight = sums[..., TOTAL]
    means = sums / np.where(weight == 0, 1, weight)[..., None]
    return {
        "pure_estimate": means[..., FIRST_OBSERVABLE:],
        "pure_weight": weight.copy(),
        "pure_ancestors": means[:, AT_THE_LAG, ANCESTORS],
    }


def pure_histograms(run: Run, state: Arrays) -> Arrays:
    """For each batch: its weight, and the probability densities of a radius and of a distance."""
    if not run.settings.pure_time:
        return {}
    weight = state["pure_weights"]
    particles = run.system.particles
    norm = np.where(weight == 0, 1, weight) * run.settings.bin_width * particles
    up, down = np.hsplit(state["pure_radial"] / norm, 2)
    result = {"pure_batch_weight": weight[:, 0], "pure_radial_density": up + down}
    if run.modes:  # a run that began in format 2 has none in its first batches
        own, sums = np.hsplit(state["pure_structure"], [1])
        result[mode_variable(run.system)] = sums / np.where(own == 0, 1, own)
    if particles > 1:
        like, unlike = np.hsplit(state["pure_pair"] / (norm * (particles - 1) / 2), 2)
        result["pure_pair_density"] = like + unlike
        if run.system.hamiltonian.ups is not None:
            result |= {"pure_radial_density_down": down, "pure_pair_density_unlike": unlike}
    return result
