"""A summary as text: a table with its notes, JSON, or CSV."""

import csv
import io
import json
import math
from collections import Counter
from typing import Any

from cdmc.statistics import with_error
from workflow.analysis.flags import REMEDIES
from workflow.analysis.summary import Summary

Record = dict[str, Any]


def _measured(record: Record, value: str, error: str) -> str:
    if record[value] is None:
        return "-"
    return with_error(record[value], math.nan if record[error] is None else record[error])


def cells(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """The table's heading and rows."""
    shown = summary.varying or [name for name in summary.parameters if name == "m"]
    rows = []
    for record in summary.records:
        row = {name: f"{record[name]:.10g}" for name in shown}
        row["E (τ→0)"] = _measured(record, "energy", "error")
        if "energy_infinite_walkers" in record:
            row["E (walkers→∞)"] = _measured(
                record, "energy_infinite_walkers", "error_infinite_walkers"
            )
        if "released_energy" in record:
            row["released E"] = _measured(record, "released_energy", "released_error")
            row["at t"] = "-" if record["released_time"] is None else f"{record['released_time']:g}"
        row["exact E"] = "-" if record["exact_energy"] is None else f"{record['exact_energy']:.7g}"
        row["Im E"] = _measured(record, "energy_imag", "error_imag")
        row["τ fit"] = record["fit"]
        row["χ²/dof"] = "-" if record["chi2"] is None else f"{record['chi2']:.1f}/{record['dof']}"
        rows.append(row | {"flags": ", ".join(record["flags"])})
    return list(rows[0]) if rows else [], [list(row.values()) for row in rows]


def notes(summary: Summary) -> list[str]:
    records = summary.records
    if not records:
        return ["The store has no runs yet."]
    fixed = [f"{k} = {records[0][k]:.10g}" for k in summary.parameters if k not in summary.varying]
    lines = [f"Energies in {summary.units}, by {summary.method}. {', '.join(fixed)}".strip()]
    deformed = any(r.get("m") and r.get("alpha") != r.get("beta") for r in records)
    if summary.method == "vmc":
        lines.append(
            "vmc gives the trial function's own energy, which lies above the ground state."
        )
    elif deformed and summary.builtin_trial:
        lines.append(
            "With α ≠ β and m ≠ 0 the walk keeps a deformed phase, so E is the fixed-phase "
            "energy, not the exact one; release_time removes the difference."
        )
    elif summary.custom:
        lines.append(
            "E is the fixed-phase energy: exact only if the trial function's phase is. "
            "release_time removes the difference."
        )
    if any(r["fit"] == "none" and r["energy"] is not None for r in records):
        lines.append("Where the fit is 'none' there is one τ and no extrapolation: E is at that τ.")
    if missed := sum(r.get("target_met") is False for r in records):
        lines.append(f"{missed} points have not reached target_error.")
    return lines


def remedies(summary: Summary) -> dict[str, str]:
    counts = Counter(flag for record in summary.records for flag in record["flags"])
    return {f"{flag} ({counts[flag]})": text for flag, text in REMEDIES.items() if counts[flag]}


def as_table(summary: Summary) -> str:
    heading, rows = cells(summary)
    widths = [max(map(len, column)) for column in zip(heading, *rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [heading, *rows]]
    advice = [f"{flag}: {text}" for flag, text in remedies(summary).items()]
    return "\n".join([*lines, "", *notes(summary), *advice]).strip()


def as_json(summary: Summary) -> str:
    return json.dumps(summary.records, indent=1, allow_nan=False)


def as_csv(summary: Summary) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in [*summary.records[:1], *(record.values() for record in summary.records)]:
        writer.writerow(_as_text(" ".join(v) if isinstance(v, list) else v) for v in row)
    return out.getvalue().rstrip("\n")


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
