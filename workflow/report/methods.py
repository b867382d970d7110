"""The methods paragraph of a paper, in LaTeX, from what a store records."""

import itertools
import json
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import xarray as xr

from cdmc.basics.errors import InputError
from cdmc.basics.facts import Words
from cdmc.basics.materials import Material
from cdmc.basics.phrases import how_many, in_words
from workflow.analysis.inputs.selection import Selection
from workflow.analysis.tables import combined
from workflow.analysis.tables.per_point import Row, summarise
from workflow.format.record import Record, symbols_of
from workflow.format.results import COULOMB
from workflow.report import labels, wording
from workflow.report.latex import escaped, name_of, unit_of, with_math

_MOST_LISTED = 6  # values of one key


def paragraphs(ds: xr.Dataset) -> str:
    """One for each system and method, and then the works that they cite."""
    selection = Selection(ds)
    rows = [row for row in summarise(ds).records if row["energy"] is not None]
    if not rows:
        raise InputError("The store has no finished run to describe. Run the sweep first.")
    found = []
    for kind in dict.fromkeys((row["system"], row["method"]) for row in rows):
        own = [row for row in rows if (row["system"], row["method"]) == kind]
        found.append(" ".join(_Study(ds, selection, kind, own).sentences()))
    text = "\n\n".join(found)
    cited = [entry for mention, entry in wording.WORKS.items() if mention in text]
    blocks = [*found, r"\medskip\noindent\textbf{References}", *cited]
    fill = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False).fill
    return "\n\n".join(map(fill, blocks))


def _values(values: Iterable[Any]) -> str:
    texts = [escaped(text) for text in labels.briefly(sorted({*values}))]
    if len(texts) > _MOST_LISTED:
        return f"{texts[0]} to {texts[-1]} ({len(texts)} values)"
    return in_words(texts)


def _own_phase_errors(view: str, results: list[Row]) -> Iterator[str]:
    """A difference has a phase error of its own, which may be a large share of it."""
    for name, words in wording.DIFFERENCES.get(view, {}).items():
        known = [row for row in results if row.get(f"{name}_phase_error") and row[name]]
        if known:
            worst = max(known, key=lambda row: row[f"{name}_phase_error"])
            size, unit = _in_its_unit(worst[f"{name}_phase_error"], worst)
            share = worst[f"{name}_phase_error"] / abs(worst[name])
            yield (
                f"The phase error of the {words} is at most {escaped(f'{size:.2g}')}~{unit}, "
                f"which is {escaped(f'{share:.0%}')} of it."
            )


def _is_unmixed(row: Row) -> bool:
    """Its `energy` is exact, but is not the one that is quoted."""
    return row["fit"] == "exact" and bool(row.get("energy_per_particle_error"))


def _in_its_unit(energy: float, row: Row) -> tuple[float, str]:
    if row["units"] == COULOMB:
        return energy, r"$e^2/\epsilon\ell$"
    if isinstance(row["material"], str):
        return energy * Material.of(row["material"]).hartree / 2, "meV"
    return energy, r"$\hbar\omega_H/2$"


class _Study:
    def __init__(
        self, ds: xr.Dataset, selection: Selection, kind: tuple[str, str], rows: list[Row]
    ) -> None:
        self.ds = ds
        self.system, self.method = kind
        self.rows = rows
        runs = zip(selection.all_cells.records.flat, selection.all_cells.stored.flat, strict=True)
        self.runs = [
            (run, int(blocks))
            for run, blocks in runs
            if run and blocks and (run.shared.system, run.shared.settings["method"]) == kind
        ]
        points = {repr((r.shared.point, r.shared.walk)): r.shared for r, _ in self.runs}
        self.records: list[Record] = [*points.values()]

    def sentences(self) -> Iterator[str]:
        yield from self._problem()
        yield from self._trial_function()
        yield from self._walk()
        yield from self._errors()
        yield from self._flags_and_combinations()
        versions = json.loads(self.ds.attrs.get("versions", "{}"))
        latest = str(versions.get("cdmc-sweep", "of an unrecorded version"))
        used = {own for run, _ in self.runs for own in (run.version or latest).split(", ")}
        version = escaped(in_words(sorted(used)))
        seeds = _values(self._setting("seed"))
        yield f"The calculations were made with cdmc-sweep {version}, from the seed {seeds}."

    def _setting(self, key: str) -> list[Any]:
        return [value for run, _ in self.runs if (value := run.shared.settings.get(key))] or [0]

    def _said(self, sentences: Callable[[Words], Iterable[str]]) -> Iterator[str]:
        """What the runs' own pieces say. A sentence may hold for only some of the points."""
        said = [[*sentences(record.words)] for record in self.records]
        for text in dict.fromkeys(itertools.chain(*said)):
            yield self._at_some([text in own for own in said], with_math(text))

    def _where(self, key: str, text: str) -> str:
        return self._at_some([bool(record.settings[key]) for record in self.records], text)

    def _at_some(self, holds: list[bool], text: str) -> str:
        if len({*holds}) == 1:
            return text
        where = self._by_their_keys(holds) or f"At {sum(holds)} of the {len(holds)} points"
        return f"{where}, {text[0].lower()}{text[1:]}"

    def _by_their_keys(self, holds: list[bool]) -> str:
        """Empty unless the values of one or two keys tell those points from the others."""
        points = [record.values for record in self.records]
        keys = [key for key in points[0] if all(key in point for point in points)]
        taken = {key: {point[key] for point in itertools.compress(points, holds)} for key in keys}
        symbols = symbols_of(self.records)
        for some in [*itertools.combinations(keys, 1), *itertools.combinations(keys, 2)]:
            if holds == [all(point[key] in taken[key] for key in some) for point in points]:
                ranges = (f"{name_of(key, symbols)} = {_values(taken[key])}" for key in some)
                return f"For {' with '.join(ranges)}"
        return ""

    def _problem(self) -> Iterator[str]:
        yield from self._said(lambda words: words.problem)
        for material in dict.fromkeys(r.material for r in self.records if r.material):
            name = "the material" if "=" in material.label else escaped(material.label)
            yield (
                f"For {name} we took the effective mass $m^* = {material.mass:g}\\,m_e$, the "
                f"dielectric constant $\\epsilon = {material.epsilon:g}$ and $g = {material.g:g}$."
            )
        symbols = symbols_of(self.records)
        ranges = []
        for key in dict.fromkeys(key for record in self.records for key in record.values):
            having = [record for record in self.records if key in record.values]
            if not all(key in record.words.unsaid for record in having):
                text = f"{name_of(key, symbols)} = {_values(r.values[key] for r in having)}"
                if unit := unit_of(key, symbols):
                    text += f" (in {unit})" if unit[0].isdigit() else f"~{unit}"
                ranges.append(text)
        if ranges:
            yield f"The parameters were {'; '.join(ranges)}."

    def _trial_function(self) -> Iterator[str]:
        yield from self._said(lambda words: words.trial)
        if counts := [row["determinants"] for row in self.rows if row.get("determinants")]:
            yield f"It had at most {how_many(max(counts), 'determinant')}."

    def _walk(self) -> Iterator[str]:
        yield wording.WALKS[self.method]
        unit = ", or ".join(dict.fromkeys(with_math(r.words.time_unit) for r in self.records))
        lengths = sorted(blocks for _, blocks in self.runs)
        blocks = " to ".join(dict.fromkeys(map(str, (lengths[0], lengths[-1]))))
        yield (
            f"We used {_values(self._setting('walkers'))} walkers, and the time steps $\\tau$ = "
            f"{_values(run.tau for run, _ in self.runs)}, in units of {unit}. Each of the "
            f"{len(self.runs)} runs had {blocks} blocks of length "
            f"{_values(self._setting('block_time'))}, of which at least the first "
            f"{min(self._setting('warmup'))} were discarded."
        )
        if any(lags := self._setting("pure_time")):
            yield self._where("pure_time", wording.PURE.format(_values(lags)))
        if any(times := self._setting("release_time")):
            yield self._where("release_time", wording.RELEASE.format(_values(times)))
        if any(self._setting("tuned_release")):
            yield wording.TUNED_RELEASE

    def _errors(self) -> Iterator[str]:
        yield wording.REBLOCKING
        fits = Counter("unmixed" if _is_unmixed(row) else row["fit"] for row in self.rows)
        yield from (self._at(fits[fit], text) for fit, text in wording.FITS.items() if fits[fit])
        if exact := sum(row["phase_error"] == 0 and not _is_unmixed(row) for row in self.rows):
            yield self._at(exact, "the phase of the trial function is exact")
        if unknown := sum(
            row["phase_error"] is None and row["upper_bound"] is True for row in self.rows
        ):
            yield self._at(unknown, "the energy is an upper bound, by an amount that is not known")
        if sources := {row["phase_error_from"] for row in self.rows if row["phase_error"]}:
            ways = in_words(text for name, text in wording.SOURCES.items() if name in sources)
            yield wording.PHASE_ERROR.format(ways, self._largest())

    def _largest(self) -> str:
        if "energy_per_particle" in self.rows[0]:
            largest = max(row["energy_per_particle_phase_error"] or 0 for row in self.rows)
            return escaped(f"{largest:.1g}") + r"~$e^2/\epsilon\ell$ a particle"
        size, unit = max(_in_its_unit(row["phase_error"] or 0, row) for row in self.rows)
        return f"{escaped(f'{size:.1g}')}~{unit}"

    def _at(self, count: int, text: str) -> str:
        if count == len(self.rows):
            return f"{text[0].upper()}{text[1:]}."
        return f"At {count} of the {len(self.rows)} points, {text}."

    def _flags_and_combinations(self) -> Iterator[str]:
        flags = Counter(flag for row in self.rows for flag in row["flags"])
        further: Counter[str] = Counter()
        for name, view in combined.VIEWS.items():
            with suppress(InputError):  # this sweep does not have what it needs
                results = view(self.ds).records
                if results and results[0]["system"] == self.system:
                    yield wording.COMBINED[name]
                    yield from _own_phase_errors(name, results)
                    further.update(f for row in results for f in row["flags"] if f not in flags)
        for counts, noun in ((flags, "point"), (further, "combined result")):
            if counts:
                raised = in_words(
                    rf"\texttt{{{escaped(flag)}}} for {how_many(count, noun)}"
                    for flag, count in counts.items()
                )
                yield f"The program's checks raised the warning {raised}."
        if not flags and not further:
            yield "The program's checks of convergence raised no warning."
