"""From a store to a paper: figures, tables and the methods paragraph."""

import inspect
import io
import os
import re
import shutil
import subprocess

import matplotlib
import pytest
from matplotlib.figure import Figure

import workflow
from cdmc import InputError
from cdmc.basics.parameters import suggestion
from cdmc.statistics.series import with_error
from tests.helpers import TINY, load
from workflow import plots
from workflow.report.latex import escaped, with_math
from workflow.report.methods import paragraphs

needs_latex = pytest.mark.skipif(
    not shutil.which("pdflatex") and "CDMC_REQUIRE_LATEX" not in os.environ,
    reason="pdflatex is not installed",
)
LIQUID = {"system": "sphere", "particles": [3, 4], "kappa": [1, 3], "optimize": False}
LIQUID |= {"quasiholes": [0, 1], "quasiparticles": [0, 1]}
LIQUID |= {"walkers": 64, "blocks": 20, "tau": [0.1, 0.05], "pure_time": 1}


@pytest.fixture(scope="module")
def liquid(tmp_path_factory):
    workflow.sweep(LIQUID, store := tmp_path_factory.mktemp("liquid") / "store")
    return store


def compile_latex(body, folder):
    body = body.replace(r"\makebox[\linewidth]{", r"\hbox to 510pt{\hfil")  # a journal's page
    source = rf"\documentclass{{article}}\begin{{document}}{body} end\end{{document}}"
    (folder / "paper.tex").write_text(source, "ascii")
    line = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(line, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]
    assert b"too wide) detected" not in done.stdout


def test_a_figure_goes_on_ones_own_axes_with_the_fields_symbols(liquid):
    ds = load(liquid)
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert plots.gap(ds, x="particles", ax=right) is figure
    assert (len(figure.axes), len(left.lines), figure.get_suptitle()) == (2, 0, "")
    assert r"$\kappa$ = 3" in right.get_legend_handles_labels()[1]
    assert len({bars.lines[0].get_marker() for bars in right.containers}) == 2  # for grey print
    assert plots.energy_per_particle(ds, x="coulomb").axes[0].get_xlabel() == r"$\kappa$"
    with pytest.raises(InputError, match="one Matplotlib Axes"):
        plots.gap(ds, ax=figure)
    several_panels = {"cell", "ground_state", "optimization", "release", "wave_function"}
    takes_axes = {
        n for n in plots.__all__ if "ax" in inspect.signature(getattr(plots, n)).parameters
    }
    assert takes_axes == {*plots.__all__} - several_panels


def test_a_saved_figure_has_truetype_fonts_and_changes_no_setting(liquid):
    before = dict(matplotlib.rcParams)
    figure = plots.gap(load(liquid))
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert (b"/FontFile2" in pdf.getvalue(), b"/Type3" in pdf.getvalue()) == (True, False)
    assert dict(matplotlib.rcParams) == before
    assert figure.get_figwidth() == 3.4


def test_a_table_has_one_row_for_each_result(liquid, cdmc_command):
    analysis = load(liquid).cdmc
    gaps = analysis.table("gap")
    assert gaps[["particles", "coulomb"]].values.tolist() == [[3, 1], [3, 3], [4, 1], [4, 3]]
    assert gaps.charge_gap.tolist() == analysis.gap().charge_gap.values.ravel().tolist()
    assert (len(analysis.table("bulk")), len(analysis.table())) == (2, 16)
    with pytest.raises(InputError, match="Did you mean 'gap'"):
        analysis.table("gaps")
    printed = cdmc_command("analyze", liquid, "--gap", "--latex")[1]
    assert r"$N$ & $\kappa$ & charge gap" in printed
    assert f"4 & 3 & {with_error(gaps.charge_gap[3], gaps.charge_gap_error[3])} " in printed


def test_the_methods_paragraph_says_what_the_store_records(liquid, cdmc_command):
    text = " ".join(cdmc_command("methods", liquid)[1].split())
    for words in (
        r"$\kappa$ = 1 and 3",
        r"$\nu$ = 1/3",
        "64 walkers",
        r"$\tau$ = 0.05 and 0.1",
        "32 runs had 20 blocks",
        r"\texttt{too\_short} for 16 points",
        "phase error is at most",
        "Bulk values",
        "cdmc-sweep 0.",
        "Kamilla, Phys. Rev. B",
    ):
        assert words in text
    assert "Toulouse" not in text  # nothing was tuned


def test_the_dataset_says_what_it_holds_and_how_to_select_kappa(liquid, cdmc_command):
    ds = load(liquid)
    shown = repr(ds.cdmc)
    assert re.search(r"ds.sel\(coulomb=1\) .*κ, or kappa: 1, 3", shown)
    assert ('table("gap")' in shown, "ground_state" in shown) == (True, False)
    assert "cannot be analysed" in repr(ds[["weight"]].cdmc)
    assert "ds.sel(coulomb=1)" in cdmc_command("analyze", liquid)[1]
    assert suggestion("zzz", ["spin", "m", "spin"]) == "Choose from: spin, m."
    cdmc_command("report", liquid, "-o", "r.html", "--points", 0)
    with open("r.html", encoding="utf-8") as page:
        assert ("`" in (text := page.read()), "<code>ds.sel(coulomb=1)" in text) == (False, True)


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("-0.41(2) [7e-05]", r"$-$0.41(2) {[}$7{\times}10^{-5}${]}"),
        (r"\input{a_b} 5%", r"\textbackslash{}input\{a\_b\} 5\%"),
        ("ħω_H/2, 10¹¹ Å é", r"$\hbar \omega{}_{H}$/2, 10$^{11}$ (U+00C5) \'{e}"),
    ],
)
def test_text_stays_text(text, latex):
    assert escaped(text) == latex


@pytest.mark.slow
@needs_latex
def test_pdflatex_compiles_every_table_and_paragraph(liquid, cdmc_command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def potential(x, y, größe_1): return größe_1 * x**4", "utf-8"
    )
    workflow.sweep(TINY | {"custom": "mine.py", "größe_1": [1e-5, 0.01]}, "own")
    lines = [("analyze", liquid, "--latex", *view) for view in ([], ["--gap"], ["--bulk"])]
    lines += [("analyze", "own", "--latex"), ("methods", "own"), ("methods", liquid)]
    printed = [cdmc_command(*line) for line in lines]
    assert {status for status, _, _ in printed} == {0}
    everything = escaped("".join(map(chr, range(1200))) + "⟨r²⟩₀²→∞")
    compile_latex("\n".join([*(text for _, text, _ in printed), everything]), tmp_path)


def methods_of(spec, store):
    return " ".join(paragraphs(workflow.sweep({"walkers": 64, "blocks": 14} | spec, store)).split())


def test_a_long_table_is_broken_into_pages_that_hold_every_row(store, cdmc_command):
    workflow.sweep(TINY | {"m": range(100), "alpha": 1, "tau": 0.5}, store)
    pages = cdmc_command("analyze", store, "--latex")[1].split("\\clearpage")
    rows = [re.findall(r"(?m)^\s*\$?(\d+)\$? &", page) for page in pages]
    assert max(map(len, rows)) < 42
    assert [int(m) for page in rows for m in page] == [*range(100)]


@pytest.mark.slow
def test_a_label_never_follows_from_a_name_alone(store, cdmc_command):
    def potential(x, y, confinement=0.03, tesla=0.01):
        return (confinement + tesla) * x * x

    spec = {"gamma": 1, "custom": [potential], "confinement": [0.03, 0.04]}
    assert "confinement = 0.03 and 0.04; tesla = 0.01." in methods_of(spec, store)
    assert "meV" not in cdmc_command("analyze", store, "--latex")[1]
    assert plots.energy_map(load(store)).axes[0].get_xlabel() == "confinement"


@pytest.mark.parametrize(
    ("optimize", "tuned"), [(True, "the one-particle factor"), (["k"], "log\\_trial and the one")]
)
def test_the_methods_say_what_was_tuned(optimize, tuned, store):
    def log_trial(x, y, k=0.3):
        return -k * (x * x + y * y)

    text = methods_of({"custom": [log_trial], "optimize": optimize}, store)
    assert "the product of a function of our own; and a smooth factor for each particle" in text
    assert f"The free parameters of {tuned}" in text


def test_the_methods_call_no_liquid_exact_or_tuned_that_has_no_mixing(store):
    text = methods_of({"system": "sphere", "particles": 3, "kappa": 0, "pure_time": 1}, store)
    assert "the energy is the mean repulsion in the trial function" in text
    assert not any(words in text for words in ("no statistical", "is exact", "Jastrow", "Toulouse"))


def test_the_methods_name_the_unit_of_time_that_was_used(store):
    spec = {"system": "slater", "particles": 1, "material": "GaAs", "optimize": False}
    text = methods_of(
        spec | {"custom": {"potential_mev": lambda x, y: 0.004 * (x * x + y * y)}}, store
    )
    assert "of a parabolic dot whose lowest orbital is as narrow" in text
    assert "omega_0^2 r^2" not in text


@pytest.mark.parametrize("text", [r"$\input{x}$", "$^^5cinput x$", r"\write18{x}", "$a%$"])
def test_a_sentence_in_a_record_holds_mathematics_and_nothing_more(text):
    assert with_math(text) == escaped(text)
    assert with_math(r"$\omega_0^2$ & so") == r"$\omega_0^2$ \& so"
