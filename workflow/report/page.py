"""The report: one HTML file that needs nothing else and runs no script."""

import base64
import io
import itertools
from collections.abc import Callable
from contextlib import suppress
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cdmc.errors import InputError
from workflow.analysis import derived
from workflow.analysis.selection import Selection
from workflow.analysis.summary import Summary, summarise
from workflow.report import convergence, hall, maps, profiles, states, status, table
from workflow.report.canvas import swept, symbol

_MOST_OVERVIEWS = 6
_DPI, _CSS_PIXELS_PER_INCH = 90, 82


def render(ds: xr.Dataset, title: str, most_points: int, units: str) -> str:
    summary = summarise(ds, units)
    heading, rows = table.cells(summary)
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    recorded = ("spec", "versions", "custom_source")
    return jinja2.Template(template, autoescape=True).render(
        title=title,
        heading=heading,
        rows=rows,
        further={"Pure estimates": table.observed_cells(summary)} | _derived_tables(ds, units),
        flagged=sum(bool(record["flags"]) for record in summary.records),
        counts=status.counts(ds),
        failures=status.failures(ds),
        notes=table.notes(summary),
        remedies=table.remedies(summary),
        overview=[_embedded(figure) for figure in _overview(ds, summary, units)],
        details={i: _detail(ds, summary, i, units) for i in _chosen(summary, most_points)},
        provenance={name: ds.attrs[name] for name in recorded if name in ds.attrs},
    )


def _embedded(figure: Figure) -> dict[str, Any]:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return {
        "title": figure.get_suptitle(),
        "width": round(figure.get_figwidth() * _CSS_PIXELS_PER_INCH),
        "data": f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}",
    }


def _label(values: dict[str, Any]) -> str:
    return ", ".join(f"{symbol(name)} = {table.shown_as(value)}" for name, value in values.items())


def _derived_tables(ds: xr.Dataset, units: str) -> dict[str, tuple[list[str], list[list[str]]]]:
    tables = {}
    for title, view in {
        "Gaps (e²/εℓ)": derived.gaps,
        "In the bulk (e²/εℓ)": derived.bulk,
        "Ground states": derived.ground_states,
    }.items():
        with suppress(InputError):  # this sweep does not have what it needs
            tables[title] = table.derived_cells(view(ds, units))
    return tables


def _per_particle_overview(ds: xr.Dataset) -> list[Figure]:
    figures, axes = [], [dim for dim in swept(ds) if dim not in hall.excitations(ds)]
    for draw, x in itertools.product((hall.energy_per_particle, hall.gap), axes[::-1]):
        with suppress(InputError):
            figures.append(draw(ds, x))
    return figures


def _states_overview(ds: xr.Dataset, dims: list[str], units: str) -> list[Figure]:
    """Along the longest axis, for the first few values of the others."""
    others, figures = sorted(dims, key=lambda dim: -ds.sizes[dim])[1:], []
    for index in itertools.islice(
        np.ndindex(*(ds.sizes[dim] for dim in others)), _MOST_OVERVIEWS * bool(dims)
    ):
        fixed = dict(zip(others, index, strict=True))
        with suppress(InputError):  # no state exists there
            figures.append(states.ground_state(ds.isel(fixed), units))
            figures[-1].axes[0].set_title(
                _label({d: ds[d].values[i] for d, i in fixed.items()}), fontsize=9
            )
    return figures


def _overview(ds: xr.Dataset, summary: Summary, units: str) -> list[Figure]:
    """The energy over the two longest axes, for the first few values of the others."""
    if any("energy_per_particle" in record for record in summary.records):
        return _per_particle_overview(ds)
    if facts := next((p.facts for p in Selection(ds).points if p and p.facts.states), None):
        return _states_overview(
            ds, [dim for dim in swept(ds) if dim not in (*facts.states, *facts.details)], units
        )
    dims = sorted(swept(ds), key=lambda dim: -ds.sizes[dim])
    pairs = zip(summary.records, summary.places, strict=True)
    measured = (place for record, place in pairs if record["energy"] is not None and dims)
    others = dict.fromkeys(tuple(place[dim] for dim in dims[2:]) for place in measured)
    figures = []
    for values in itertools.islice(others, _MOST_OVERVIEWS):
        fixed = dict(zip(dims[2:], values, strict=True))
        figures.append(
            maps.energy_map(ds.isel(fixed), dims[0], dims[1] if dims[1:] else None, units)
        )
        figures[-1].axes[0].set_title(
            _label({d: ds[d].values[i] for d, i in fixed.items()}), fontsize=9
        )
    return figures


def _chosen(summary: Summary, most: int) -> list[int]:
    """Flagged points fill up to half of the places. Exact ones have least to show, so come last."""

    def spread(indices: list[int], count: int) -> list[int]:
        places = np.linspace(0, len(indices) - 1, max(0, min(count, len(indices))))
        return [indices[round(place)] for place in places]

    records = {i: r for i, r in enumerate(summary.records) if r["energy"] is not None}
    chosen = spread([i for i, record in records.items() if record["flags"]], (most + 1) // 2)
    for wanted in (lambda r: r["error"] and not r["flags"], lambda r: r["error"], lambda r: True):
        rest = [i for i, record in records.items() if wanted(record) and i not in chosen]
        chosen += spread(rest, most - len(chosen))
    return sorted(chosen)


def _detail(ds: xr.Dataset, summary: Summary, index: int, units: str) -> dict[str, Any]:
    record = summary.records[index]
    point = ds.isel(summary.places[index]).load()
    draw = [
        convergence.traces,
        convergence.reblocking,
        convergence.extrapolation,
    ]
    optional: dict[str, Callable[..., Figure]] = {
        "trial_parameters": convergence.optimization,
        "pure_radial_density": profiles.number_density,
        "pure_radial_density_down": profiles.spin_density,
        "pure_pair_density": profiles.pair_correlation,
        "density": maps.density,
        "pair_density": maps.pair_density,
        "release_energy": convergence.release,
        "wave_function": maps.wave_function,
    }
    draw += [maps.radial_density] * ("density" in ds or "pure_radial_density" not in ds)
    draw += [function for name, function in optional.items() if name in ds]
    return {
        "title": _label({name: record.get(name) for name in summary.varying or summary.parameters}),
        "figures": [_embedded(function(point, units)) for function in draw],
    }
