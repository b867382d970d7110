"""How far a store has come."""

import numpy as np
import xarray as xr

from workflow.store.schema import DONE, FAILED

_MOST_LISTED = 20


def failures(ds: xr.Dataset, most: int = _MOST_LISTED) -> list[str]:
    """A line for each failed run: which, and why."""
    cells = np.argwhere(ds.status.values == FAILED)
    messages, lines = ds.message.values if len(cells) else np.empty(0), []
    for cell in cells[:most]:
        place = zip(ds.status.dims, cell, strict=True)
        where = " ".join(f"{dim}={ds[dim].values[i]:g}" for dim, i in place if ds.sizes[dim] > 1)
        reason = "".join(c if c.isprintable() else " " for c in str(messages[tuple(cell)]))
        lines.append(f"{where or 'the run'}: {reason}")
    return lines + [f"and {len(cells) - most} more; see the variable `message`"] * (
        len(cells) > most
    )


def counts(ds: xr.Dataset) -> dict[str, int]:
    status, wanted = ds.status.values, ds.blocks_wanted.values
    done, failed = (status == DONE) & (ds.blocks_done.values >= wanted), status == FAILED
    missing = (wanted > 0) & ~done & ~failed
    return {"done": int(done.sum()), "failed": int(failed.sum()), "missing": int(missing.sum())}


def as_text(ds: xr.Dataset, under_way: dict[str, float]) -> str:
    count, seconds = counts(ds), float(np.nansum(ds.seconds.values))
    states = ", ".join(f"{number} {state}" for state, number in count.items())
    lines = [f"{sum(count.values())} runs: {states}. Computing time: {seconds:,.1f} s."]
    if under_way:
        text = "Under way: {runs:,.0f} runs, with {blocks:,.0f} blocks saved in {seconds:,.1f} s."
        lines.append(text.format(**under_way))
    if spare := ds.status.size - sum(count.values()):
        lines.append(f"{spare} further cells of the grid were never asked for.")
    if count["missing"]:
        lines.append("If no sweep is running, run the same command again to finish.")
    return "\n".join(lines + failures(ds))
