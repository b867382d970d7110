"""What the histograms say about the wave function."""

import numpy as np
import xarray as xr

from cdmc.arrays import Array
from cdmc.errors import InputError
from cdmc.facts import Ring
from workflow.analysis.inputs.masks import HEAL, require
from workflow.analysis.inputs.selection import Selection
from workflow.store.schema import DONE, VARIABLES

_FAINT = 1e-5  # of the peak: below this, dividing by |Ψ_T| shows only noise
_WITHIN_BIN = (np.arange(5) - 2) / 5
_NEEDS = {"pair_density": "several particles", "wave_function": "one particle and a release"}


def bin_width(selection: Selection, name: str) -> float:
    """Raises unless the histogram has the bins that its runs were made with."""
    if name in _NEEDS and name not in selection.ds:
        raise InputError(f"This Dataset has no {name}, which needs {_NEEDS[name]}.")
    require(selection.ds, name)
    width, *others = {*selection.setting("bin_width").flat} - {0} or {1.0}
    if others:
        raise InputError("These runs differ in bin_width. Take the density of each store alone.")
    for dim in {*VARIABLES[name].dims} - {"pure_batch"} if selection.wanted.any() else ():
        centres = selection.ds[dim].values
        first = -len(centres) / 2 if dim in ("x", "y") else 0
        if not np.allclose(centres, width * (np.arange(len(centres)) + first + 0.5)):
            raise _incomplete(name, dim)
    return float(width)


def _incomplete(name: str, dim: str) -> InputError:
    return InputError(
        f"`{name}` is not whole along `{dim}`. Analyse it first, and select from the result. {HEAL}"
    )


@np.errstate(all="ignore")
def pooled(selection: Selection, name: str) -> Array:
    """A histogram averaged over each point's finished runs, by their lengths."""
    width = bin_width(selection, name)
    dims = VARIABLES[name].dims
    length = (selection.stored - selection.setting("warmup")) * selection.setting("block_time")
    length = np.where(selection.status == DONE, length, 0)
    # A join pads the narrower store with NaN; a mask or a lost chunk shows in the norm.
    values = np.nan_to_num(selection.read(name))
    bins = tuple(range(3, 3 + len(dims)))
    norm = np.sum(abs(values) ** 2 if name == "wave_function" else values, bins) * width ** len(
        dims
    )
    if name == "pair_density":  # a pair is beyond its reach only if a particle is
        short = norm < 1 - 2 * selection.read("outside") - 1e-9
    else:
        whole = 1 if name == "wave_function" else 1 - selection.read("outside")
        short = ~(abs(norm - whole) < (1e-9 if values.dtype == float else 1e-5))
    if np.any(short & (length > 0)):
        raise _incomplete(name, dims[-1])
    share = length / length.sum(axis=(1, 2), keepdims=True)
    return np.einsum("ptr,ptr...->p...", share, values)


def histogram(selection: Selection, name: str) -> xr.DataArray:
    return selection.labelled({name: pooled(selection, name)}, *VARIABLES[name].dims)[name]


@np.errstate(all="ignore")
def radial_profiles(selection: Selection) -> dict[str, Array]:
    """The histogram, |Ψ| and |Ψ|² recovered from it, and the undeformed state's exact curves."""
    mixed = pooled(selection, "radial_density")
    width = bin_width(selection, "radial_density")
    r = selection.ds.r.values
    points = selection.points
    trial = np.array([_bin_means(p.facts.trial_ring if p else None, r, width, 1) for p in points])
    exact = np.array([_bin_means(p.facts.exact_ring if p else None, r, width, 0) for p in points])
    faint = (mixed <= _FAINT * mixed.max(axis=1, keepdims=True)) & np.isfinite(trial)

    profiles = {"mixed": mixed}
    for prefix, amplitude in (("", np.where(faint, 0, mixed / trial)), ("exact_", exact)):
        probability = 2 * np.pi * r * amplitude**2
        norm = width * probability.sum(axis=1, keepdims=True)
        ring = probability if prefix else np.where(np.isnan(trial), mixed, probability)
        ring = ring / ring.sum(axis=1, keepdims=True)
        radius = ring @ r
        profiles |= {
            f"{prefix}modulus": amplitude / np.sqrt(norm),
            f"{prefix}probability": probability / norm,
            f"{prefix}ring_radius": radius,
            f"{prefix}ring_width": np.sqrt(np.sum(ring * (r - radius[:, None]) ** 2, axis=1)),
        }
    return profiles


def _bin_means(ring: Ring | None, r: Array, width: float, power: int) -> Array:
    """r^power times the ring's modulus, averaged over each bin, up to a factor."""
    if ring is None:
        return np.full(len(r), np.nan)
    radii = r[:, None] + width * _WITHIN_BIN
    log = (ring.power + power) * np.log(radii) - ring.spring * radii**2 / 4
    return np.exp(log - log.max()).mean(axis=1)


@np.errstate(all="ignore")
def wave_function(selection: Selection) -> xr.DataArray:
    wave = histogram(selection, "wave_function")
    area = bin_width(selection, "wave_function") ** 2
    return wave / (area * (abs(wave) ** 2).sum(["y", "x"])) ** 0.5
