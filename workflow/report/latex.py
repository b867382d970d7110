"""Tables and text for LaTeX, in plain ASCII. They need no package."""

import re
import unicodedata

from workflow.analysis.tables.combined import Derived
from workflow.analysis.tables.per_point import Listing, Row, Summary
from workflow.report import labels, table
from workflow.report.table import Table

_PAGE_WIDTH = 115  # small characters across both columns of a journal
_SPECIAL = {c: f"\\{c}" for c in "#$%&_{}"} | {c: f"{{{c}}}" for c in "[]*"}
_SPECIAL |= {"\\": r"\textbackslash{}", "~": r"\~{}", "^": r"\^{}", "`": "", '"': "''"}
_MATH = {"<": "<", ">": ">", "|": "|", "−": "-", "ħ": r"\hbar", "ℓ": r"\ell", "→": r"\to"}
_MATH |= {"∞": r"\infty", "⟨": r"\langle", "⟩": r"\rangle", "·": r"\cdot", "×": r"\times"}
_MATH |= {"±": r"\pm", "≠": r"\neq", "λ": r"\lambda", "ε": r"\epsilon", "Σ": r"\Sigma"}
_MATH |= {"Ω": r"\Omega", "Ψ": r"\Psi", "Δ": r"\Delta"}
_MATH |= {c: f"\\{unicodedata.name(c).split()[-1].lower()}" for c in "αβγδζηθκμνξπρστφχψω"}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}
_PIECE = re.compile(
    r"(?P<raised>[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+)|(?P<lowered>[₀-₉]+)|(?<=[ωμ])_(?P<index>[HcB])\b"
    r"|(?<![\w.])(?P<mantissa>-?\d+(?:\.\d+)?)e(?P<exponent>[-+]\d+)"
    r"|(?<![\w.)-])(?P<minus>-)(?=\d)|.",
    re.DOTALL,
)


def escaped(text: str) -> str:
    """Any text, as it reads. A character that LaTeX lacks is given by its Unicode number."""
    parts = [_piece(match) for match in _PIECE.finditer(text)]
    joined = ""
    was_math = False
    for part, is_math in parts:
        joined += ("{}" if part[:1] in "^_" else " ") * (is_math and was_math)
        joined += "$" * (is_math != was_math) + part
        was_math = is_math
    return joined + "$" * was_math


def _piece(match: re.Match[str]) -> tuple[str, bool]:
    """And whether it is mathematics."""
    text = match[0]
    digits = unicodedata.normalize("NFKC", text).replace("−", "-")
    if match["raised"] or match["lowered"] or match["index"]:
        return f"{'^' if match['raised'] else '_'}{{{match['index'] or digits}}}", True
    if match["exponent"]:
        return f"{match['mantissa']}{{\\times}}10^{{{int(match['exponent'])}}}", True
    if match["minus"] or text in _MATH:
        return _MATH.get(text, "-"), True
    letter, *marks = list(unicodedata.normalize("NFD", text))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}", False
    if text.isspace():
        return " ", False
    is_plain = text.isascii() and text.isprintable()
    return _SPECIAL.get(text, text) if is_plain else f"(U+{ord(text):04X})", False


def name_of(key: str, record: Row) -> str:
    """A key's symbol, if it has one."""
    symbol = labels.symbol_of(key, record)
    return f"${symbol.tex}$" if symbol else escaped(key)


def unit_of(key: str, record: Row) -> str:
    symbol = labels.symbol_of(key, record)
    return escaped(symbol.unit) if symbol else ""


def as_latex(listing: Listing) -> str:
    """The checks on the fit are left to the terminal, since a page has no room for them."""
    if isinstance(listing, Summary):
        main = table.energies(listing).without([*table.CHECKS])
        notes = [note for note in table.notes(listing) if not note.startswith(table.KAPPA_IS)]
        tables = [(main, notes), (table.observed(listing), ["Pure estimates.", notes[0]])]
    else:
        assert isinstance(listing, Derived)
        tables = [(table.derived(listing), [table.derived_note(listing)])]
    record = listing.records[0] if listing.records else {}
    shown = [_float(part, notes, record) for part, notes in tables if part.values]
    return "\n\n".join(shown) or "% There is no result yet."


def _float(whole: Table, notes: list[str], record: Row) -> str:
    caption = " ".join(escaped(note.rstrip(".") + ".") for note in notes)
    parts = whole.split(_PAGE_WIDTH - table.column_width("", whole.flags)) or [whole]
    return "\n".join(
        [
            r"\begin{table*}",
            rf"\caption{{{caption}}}",
            r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            "\n\\par\\medskip\n".join(_tabular(part, record) for part in parts),
            r"\end{table*}",
        ]
    )


def _tabular(part: Table, record: Row) -> str:
    """One that is wider than the text reaches into both margins alike."""
    units = {key: unit_of(key, record) for key in part.labels}
    heads = [name_of(key, record) + f" ({unit})" * bool(unit) for key, unit in units.items()]
    heads += map(escaped, [*part.values, *["flags"] * any(part.flags)])
    columns = [*part.labels.values(), *part.values.values(), *[part.flags] * any(part.flags)]
    rows = [
        ["--" if cell == "-" else escaped(cell) for cell in row]
        for row in zip(*columns, strict=True)
    ]
    head, *body = (" & ".join(row) + r" \\" for row in [heads, *rows])
    return "\n".join(
        [
            rf"\makebox[\linewidth]{{\begin{{tabular}}{{{'l' * len(heads)}}}",
            r"\hline\hline",
            head,
            r"\hline",
            *body,
            r"\hline\hline",
            r"\end{tabular}}",
        ]
    )
