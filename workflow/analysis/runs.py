"""The statistics of every run on its own."""

import numpy as np
import xarray as xr

from cdmc.parameters import choose
from cdmc.statistics import Array, in_use, reblock, standard_error, weighted_mean
from workflow.analysis import drift
from workflow.analysis.inputs import from_start, on_grid, rows, setting, slabs
from workflow.store.schema import DONE, FAILED

ESTIMATORS = {"complex": "energy", "fixed_phase": "energy_fixed_phase"}


class Series:
    """The usable blocks of a slab's runs: those of finished runs, after warm-up."""

    def __init__(self, ds: xr.Dataset, estimator: str, warmup: int | None) -> None:
        self.ds = ds
        status, blocks = rows(ds, "status"), ds.block.values
        stored = rows(ds, "blocks_done") if "blocks_done" in ds else None
        energy = rows(ds, ESTIMATORS[choose("estimator", estimator, ESTIMATORS)])
        weight = rows(ds, "weight") if "weight" in ds else np.ones(energy.shape)
        sound = np.isfinite(energy) & np.isfinite(weight) & (weight > 0)
        if stored is None:
            stored = np.max(np.where(sound, blocks + 1, 1), axis=1)
        end = np.searchsorted(blocks, stored)

        # A hole in a finished run is never averaged over: the run counts as failed.
        broken = (status == DONE) & (in_use(end, len(blocks)) & ~sound).any(axis=1)
        self.failed, good = (status == FAILED) | broken, (status == DONE) & ~broken
        wanted = rows(ds, "blocks_wanted") if "blocks_wanted" in ds else stored
        self.unfinished = ~self.failed & (np.where(good, stored, 0) < wanted)
        self.known = good | self.failed | self.unfinished

        given = setting(ds, "warmup", 0) if warmup is None else warmup
        self.start = np.full(len(end), np.searchsorted(blocks, given))
        self.count = np.where(good, np.maximum(end - self.start, 0), 0)
        self.finished = good
        self.extra = self._find_transient(energy.real, weight)
        self.start, self.count = self.start + self.extra, self.count - self.extra
        self.energy, self.weight = from_start(energy, self.start), from_start(weight, self.start)

    def _find_transient(self, energy: Array, weight: Array) -> Array:
        cut = drift.transient(from_start(energy, self.start), self.count)
        if "radius" in self.ds:  # an exact trial function shows a bad start only here
            radius = drift.transient(self.get("radius"), self.count)
            cut = np.maximum(cut, radius)
        # The weights remember a transient for as long as the population correction does.
        with np.errstate(all="ignore"):
            memory = drift.best_cut(np.log(from_start(weight, self.start)), self.count)
        return np.where(cut > 0, np.maximum(cut, memory), 0)

    def get(self, name: str) -> Array:
        return from_start(rows(self.ds, name), self.start)

    def plain_mean(self, name: str, default: float) -> Array:
        if name not in self.ds:
            return np.full(len(self.count), default)
        return weighted_mean(self.get(name), np.ones(self.weight.shape), self.count)[0]


def run_statistics(ds: xr.Dataset, estimator: str, warmup: int | None) -> xr.Dataset:
    return on_grid(ds, [_statistics(Series(slab, estimator, warmup)) for slab in slabs(ds)])


@np.errstate(all="ignore")
def _statistics(series: Series) -> dict[str, Array]:
    count, weight = series.count, series.weight
    mean, residuals = weighted_mean(series.energy, weight, count)
    real, imag = standard_error(residuals.real, count), standard_error(residuals.imag, count)
    used = in_use(count, weight.shape[1])
    relative = weight * (count / np.sum(weight, axis=1, where=used))[:, None]
    return {
        "energy": mean.real,
        "error": real.error,
        "freedom": real.freedom,
        "energy_imag": np.where(count > 0, mean.imag, np.nan),
        "error_imag": imag.error,
        "freedom_imag": imag.freedom,
        "inefficiency": real.inefficiency,
        "block_size": real.size,
        "count": count,
        "start": series.start,
        "extra_warmup": series.extra,
        "trend": drift.trend(residuals.real, count),
        "weight_spread": np.sqrt(np.sum((relative - 1) ** 2, axis=1, where=used) / count),
        "acceptance": series.plain_mean("acceptance", 1.0),
        "clipped": series.plain_mean("clipped", 0.0),
        "variance": series.plain_mean("variance", 0.0),
        "radius": series.plain_mean("radius", np.nan),
        "finished": series.finished,
        "failed": series.failed,
        "unfinished": series.unfinished,
        "known": series.known,
        **_window_shift(series),
    }


def _window_shift(series: Series) -> dict[str, Array]:
    """How far the second half of the population correction's window still moved the energy."""
    count = series.count
    if any(name not in series.ds for name in ("energy_half_window", "energy_fixed_phase")):
        return {"shift": np.zeros(len(count)), "shift_error": np.zeros(len(count))}
    full = weighted_mean(series.get("energy_fixed_phase"), series.weight, count)
    half = weighted_mean(series.get("energy_half_window"), series.get("weight_half_window"), count)
    return {
        "shift": half[0] - full[0],
        "shift_error": standard_error(half[1] - full[1], count).error,
    }


def reblocking_curves(ds: xr.Dataset, estimator: str, warmup: int | None) -> xr.Dataset:
    """Each run's error from blocks of 1, 2, 4, ..., and the size that was chosen."""
    pieces = []
    for slab in slabs(ds):
        series = Series(slab, estimator, warmup)
        residuals = weighted_mean(series.energy, series.weight, series.count)[1].real
        errors = reblock(residuals, series.count)
        with np.errstate(all="ignore"):
            samples = series.count[:, None] >> np.arange(errors.shape[1])
            noise = errors / np.sqrt(2 * (samples - 1))
        chosen = standard_error(residuals, series.count).size
        pieces.append({"error": errors, "error_of_error": noise, "chosen_size": chosen})
    curves = on_grid(ds, pieces, "block_size")
    return curves.assign_coords(block_size=2 ** np.arange(curves.sizes["block_size"]))
