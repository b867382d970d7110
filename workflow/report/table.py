"""A summary as text: a table with its notes, JSON, or CSV."""

import csv
import io
import json
import math
from collections import Counter
from fractions import Fraction
from typing import Any

from cdmc.statistics import with_error
from workflow.analysis.derived import Derived
from workflow.analysis.summary import Listing, Row, Summary

_SHORT = {f"{part}_energy": part for part in ("kinetic", "potential", "interaction")}
_SHORT |= {"radius_squared": "⟨r²⟩", "inverse_distance": "Σ1/r"}
_PER_PARTICLE = {
    "energy_per_particle": "E/N (e²/εℓ)",
    "released_energy_per_particle": "released E/N",
}


def shown_as(label: Any) -> str:
    if not isinstance(label, float):
        return "-" if label is None else str(label)
    fraction, text = Fraction(label).limit_denominator(30), f"{label:.10g}"
    return str(fraction) if len(text) > 9 and math.isclose(fraction, label, rel_tol=1e-11) else text


def _measured(record: Row, value: str, error: str) -> str:
    if record[value] is None:
        return "-"
    return with_error(record[value], math.nan if record[error] is None else record[error])


def cells(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """The table's heading and rows."""
    shown = summary.shown
    rows = []
    for record, bound in zip(summary.records, summary.bounds, strict=True):
        row = {name: shown_as(record.get(name)) for name in shown}
        for key, heading in _PER_PARTICLE.items():
            if key in record:
                row[heading] = _measured(record, key, f"{key}_error")
        row["E (τ→0)"] = _measured(record, "energy", "error")
        if "energy_infinite_walkers" in record:
            row["E (walkers→∞)"] = _measured(
                record, "energy_infinite_walkers", "error_infinite_walkers"
            )
        if "released_energy" in record:
            row["released E"] = _measured(record, "released_energy", "released_error")
            row["at t"] = "-" if record["released_time"] is None else f"{record['released_time']:g}"
        row |= {
            key.replace("_", " ", 1): "-" if v is None else f"{v:.6g}"
            for key, v in record.items()
            if key.startswith("optimized_")
        }
        row["exact E"] = "-" if record["exact_energy"] is None else f"{record['exact_energy']:.7g}"
        row["Im E"] = _measured(record, "energy_imag", "error_imag")
        row["τ fit"] = record["fit"]
        row["χ²/dof"] = "-" if record["chi2"] is None else f"{record['chi2']:.1f}/{record['dof']}"
        if len({*summary.bounds}) > 1:
            row["bound"] = "upper" if bound else ""
        rows.append(row | {"flags": ", ".join(record["flags"])})
    return list(rows[0]) if rows else [], [list(row.values()) for row in rows]


def observed_cells(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """The heading and rows of the pure estimates' table."""
    shown = summary.shown
    rows = [
        [shown_as(record.get(name)) for name in shown]
        + [_measured(record, name, f"{name}_error") for name in summary.observables]
        for record in (summary.records if summary.observables else ())
    ]
    return shown + [_SHORT.get(name, name) for name in summary.observables], rows


def notes(summary: Summary) -> list[str]:
    records = summary.records
    if not records:
        return ["The store has no runs yet."]
    first, keys = records[0], ["system", *summary.parameters, "seed"]
    fixed = [f"{key} = {shown_as(first.get(key))}" for key in keys if key not in summary.varying]
    methods = " and ".join(sorted({record["method"] for record in records}))
    lines = [f"Energies in {summary.units}, by {methods}. {', '.join(fixed)}".strip()]
    if "energy_per_particle" in first:
        lines.append(
            "E/N is the Coulomb energy a particle, with background and density correction."
        )
    lines += _on_bounds(summary) + summary.remarks
    if any(record.get("released_energy") is not None for record in records):
        lines.append("A released energy is an upper bound at its time t, and falls as t grows.")
    if summary.observables:
        lines.append("The parts of the energy are pure estimates in the fixed-phase state.")
    if summary.untuned:
        lines.append(
            f"At {summary.untuned} points optimize found nothing better, or diverged, and kept the "
            "starting function."
        )
    if any(r["fit"] == "none" and r["energy"] is not None for r in records):
        lines.append("Where the fit is 'none' there is one τ and no extrapolation: E is at that τ.")
    if missed := sum(r.get("target_met") is False for r in records):
        lines.append(f"{missed} points have not reached target_error.")
    return lines


def _on_bounds(summary: Summary) -> list[str]:
    pairs = zip(summary.records, summary.bounds, strict=True)
    walked = [bound for record, bound in pairs if record["method"] != "vmc"]
    lines = []
    if len(walked) < len(summary.records):
        lines.append("vmc gives the trial function's own energy, which is an upper bound.")
    if any(walked):
        lines.append(
            f"{'E' if all(walked) else 'Where marked, E'} is an upper bound: the fixed-phase "
            "energy of a trial function whose phase is not known to be exact. release_time "
            "removes the difference."
        )
    elif walked:
        lines.append("The trial function's phase is exact, so E is not merely an upper bound.")
    return lines


def remedies(summary: Listing) -> dict[str, str]:
    counts = Counter(flag for record in summary.records for flag in record["flags"])
    return {
        f"{flag} ({counts[flag]})": text for flag, text in summary.remedies.items() if counts[flag]
    }


def _aligned(heading: list[str], rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(heading, *rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [heading, *rows]]
    return [*lines, ""] if rows else []


def derived_cells(listing: Derived) -> tuple[list[str], list[list[str]]]:
    rows = [
        [shown_as(record[name]) for name in listing.shown]
        + [
            _measured(record, k, error) if error else shown_as(record[k])
            for k, error in listing.quantities.items()
        ]
        + [", ".join(record["flags"])]
        for record in listing.records
    ]
    return [*listing.shown, *(name.replace("_", " ") for name in listing.quantities), "flags"], rows


def as_table(listing: Listing) -> str:
    if isinstance(listing, Summary):
        lines = _aligned(*cells(listing)) + _aligned(*observed_cells(listing)) + notes(listing)
    else:
        assert isinstance(listing, Derived)
        fixed = [key for key in listing.parameters if key not in listing.shown and listing.records]
        others = ", ".join(f"{key} = {shown_as(listing.records[0][key])}" for key in fixed)
        lines = [*_aligned(*derived_cells(listing)), f"{listing.note} {others}"]
    advice = [f"{flag}: {text}" for flag, text in remedies(listing).items()]
    return "\n".join([*lines, *advice]).strip()


def as_json(summary: Listing) -> str:
    return json.dumps(summary.records, indent=1, allow_nan=False, default=str)


def as_csv(summary: Listing) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    rows = summary.rows()
    for row in [*rows[:1], *(row.values() for row in rows)]:
        writer.writerow(_as_text(value) for value in row)
    return out.getvalue().rstrip("\n")


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula."""
    if isinstance(value, float) and math.isnan(value):
        return ""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
