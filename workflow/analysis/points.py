"""From the runs to each τ, and from there to τ = 0."""

from functools import cached_property

import numpy as np

from cdmc.arrays import Array
from workflow.analysis import replicas
from workflow.analysis.fit import Fit, polynomial, to_zero
from workflow.analysis.release import Curves, release_curves
from workflow.analysis.runs import Estimate, run_statistics
from workflow.analysis.selection import Selection


class Points:
    """The numbers of every point of a selection, each worked out when it is first asked for."""

    def __init__(
        self,
        selection: Selection,
        estimator: str = "complex",
        warmup: int | None = None,
        order: int | None = None,
    ) -> None:
        self.selection, self.order = selection, order
        self.runs = run_statistics(selection, estimator, warmup)
        stride = np.diff(selection.blocks)[:1].max(initial=1)
        self.block_time = stride * selection.setting("block_time", 1.0)
        length = np.where(np.isfinite(self.runs.energy.error), self.runs.count * self.block_time, 0)
        self.share = length / np.maximum(length.sum(axis=-1, keepdims=True), 1e-300)
        self.energy = replicas.combine(self.runs.energy, self.share)
        self.imaginary = replicas.combine(self.runs.imaginary, self.share)
        self.replicas = np.sum(self.share > 0, axis=-1)

    @property
    def warmup(self) -> Array:
        """For each run, the number of its first block that counts."""
        blocks = self.selection.blocks
        return np.append(blocks, blocks[-1] + 1)[self.runs.start]

    @property
    def autocorrelation_time(self) -> Array:
        return replicas.mean(self.runs.inefficiency / 2 * self.block_time, self.share)

    def to_zero(self, data: Estimate) -> Fit:
        # Metropolis samples |Ψ_T|² exactly at any τ.
        return to_zero(self.selection.tau, data, self.order, self.selection.walked_by("vmc"))

    @cached_property
    def fit(self) -> Fit:
        return self.to_zero(self.energy)

    @cached_property
    def imaginary_fit(self) -> Fit:
        return self.to_zero(self.imaginary)

    @cached_property
    def release(self) -> Curves | None:
        if not self.selection.setting("release_time").any():
            return None
        return release_curves(self.selection, self.runs, self.order)

    def infinite_population(self) -> Estimate:
        """A line in 1/walkers through the τ → 0 energies, along the dimension `walkers`."""
        selection = self.selection
        walkers = np.array([p.labels["walkers"] if p else np.nan for p in selection.points])
        shape = [selection.sizes[dim] for dim in selection.point_dims]
        walkers, energy, error = (
            np.moveaxis(values.reshape(shape), selection.point_dims.index("walkers"), -1)
            for values in (walkers, self.fit.value, self.fit.error)
        )
        repeated = np.tril(walkers[..., None] == walkers[..., None, :], -1).any(axis=-1)
        known = np.full(energy.shape, replicas.KNOWN_EXACTLY)  # the errors allow for their noise
        data = Estimate(np.where(repeated, np.nan, energy), error, known)
        line = polynomial(1 / walkers, data, order=1)
        return Estimate(line.value, line.error, known[..., 0])
