"""A listing as JSON or as CSV."""

import csv
import io
import json
import math
from typing import Any

from workflow.analysis.tables.per_point import Listing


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
