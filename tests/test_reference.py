"""The public functions' docstrings say what they take and give, and their examples run."""

import builtins
import doctest
import inspect
import json
import re
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
import xarray

import cdmc
import workflow
from cdmc.basics.parameters import rules_of
from cdmc.custom.roles import COORDINATES
from cdmc.model.catalogue import Model
from tests import states
from tests.helpers import ROOT
from workflow import plots
from workflow.analysis.accessor import Analysis
from workflow.analysis.tables.combined import VIEWS
from workflow.clusters import config
from workflow.clusters.config import SCHEDULERS
from workflow.report.wording import FITS, SOURCES

PUBLIC = [
    *(getattr(cdmc, name) for name in cdmc.__all__ if not name.endswith("Error")),
    *(getattr(module, name) for module in (workflow, plots) for name in module.__all__),
    *(method for name, method in vars(Analysis).items() if not name.startswith("_")),
]
BRIEF = {"walkers": 64, "blocks": 24, "tau": [0.1, 0.05]}
GAAS = BRIEF | {"system": "slater", "material": "GaAs", "confinement": 3, "optimize": False}
OTHERS = np, xarray, xarray.Dataset, builtins  # whose names the manual uses too
WORKS_OUT = *FITS, *SOURCES
# Files, programs, values and other words that are no names of ours.
WORDS = """auto_complex c cdmc-logs cdmc-worker d flock folx if inventory math nolock null
optimized_NAME qdel qselect qstat qsub rusage summary workflow"""
# Smaller versions of the tutorials' stores.
STORES = {
    "sweep": BRIEF
    | {"m": [0, 4, 8], "alpha": [1, 1.4], "gamma": [0.9, 1], "tau": [0.04, 0.02, 0.01]},
    "vortex": BRIEF | {"m": 2, "alpha": 2, "release_time": 2},
    "gaps": BRIEF
    | {
        "system": "sphere",
        "particles": [4, 6],
        "kappa": [1, 3],
        "quasiholes": [0, 1],
        "quasiparticles": [0, 1],
    },
    "spins": BRIEF
    | {
        "system": "sphere",
        "filling": "2/5",
        "polarization": [0, 1],
        "particles": [4, 6],
        "optimize": False,
    },
    "qubit": GAAS
    | {"particles": 2, "spin": [0, 1], "tesla": [0, 2], "custom": ROOT / "examples/double_dot.py"},
    "further": BRIEF
    | {"walkers": [64, 128], "target_error": 1, "custom": {"observable": lambda x, y: x * x}}
    | {"gamma": 0.9, "pure_time": 2},
    "sample": BRIEF
    | {"system": "sphere", "particles": 3, "material": "GaAs", "sheet_density": 1, "well_nm": 20}
    | {"release_time": 0.2},
    "own": BRIEF
    | {"system": "sphere", "particles": 3, "filling": "1/3", "custom": states.laughlin()}
    | {"optimize": False},
    "melting": BRIEF
    | {"system": "torus", "particles": [3, 4, 7], "kappa": [7, 20], "crystal": [0, 1]}
    | {"optimize": False},
    "roton": BRIEF | {"system": "sphere", "particles": 4, "momentum": [0, 2, 3], "kappa": 0},
    "addition": GAAS | {"particles": [1, 2], "tesla": [0, 4], "shells": 0},
}


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_a_docstring_has_the_arguments_the_result_and_an_example(thing):
    text = inspect.getdoc(thing)
    assert ">>> " in text
    if inspect.isfunction(thing):
        names = inspect.signature(thing).parameters.keys() - {"self"}
        assert "Returns:" in text
    else:
        names = rules_of(thing) if issubclass(thing, Model) else []
    assert [name for name in names if f"{name}: " not in text] == []


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorials")
    for name, spec in STORES.items():
        workflow.sweep(spec, folder / f"{name}.zarr")
    return folder


def names_in(ds):
    """Of the store, and of all that each method gives for it."""
    record = json.loads(max(ds.run.values.flat))
    found = {*ds.variables, *ds.attrs, *record, *json.loads(ds.attrs["spec"]), *ds.energy.attrs}
    methods = [getattr(ds.cdmc, name) for name in vars(Analysis) if not name.startswith("_")]
    for method in methods + [partial(ds.cdmc.table, view) for view in VIEWS]:
        with suppress(cdmc.InputError):  # this store does not have what it needs
            result = method()
            found |= {*result.coords} if isinstance(result, xarray.DataArray) else {*result}
            found |= {*getattr(result, "coords", ()), *getattr(result, "flag", ds.tau).values}
    return found


@pytest.mark.slow
def test_every_name_that_the_manual_shows_is_in_use(folder, cdmc_command, capsys):
    results = set().union(*(names_in(xarray.open_zarr(folder / f"{s}.zarr")) for s in STORES))

    def help_of(*command):
        with pytest.raises(SystemExit):
            cdmc_command(*command, "--help")
        return capsys.readouterr().out

    commands = help_of()
    helps = [help_of(c) for c in re.findall(r"(?m)^    ([a-z]+)  ", commands)]
    objects = cdmc.run(cdmc.Electron(), blocks=12), cdmc.check(cdmc.Electron()), cdmc, plots
    known = results | {name for thing in objects for name in dir(thing)}
    known |= {*re.findall(r"\w+", " ".join([commands, *helps]).replace("-", "_"))}
    known |= {name.lstrip("_") for name in known if isinstance(name, str)}
    known |= {thing.__name__ for thing in PUBLIC} | {*COORDINATES, *WORKS_OUT}
    known |= {name for thing in PUBLIC for name in inspect.signature(thing).parameters}
    known |= {*re.findall(r"\w+", cdmc_command("init", "--system", "slater", "-o", "-")[1])}
    for scheduler in SCHEDULERS:
        known |= {*re.findall(r"\w+", cdmc_command("init", "--cluster", scheduler, "-o", "-")[1])}
        known |= {*config._readers(scheduler)}
    shown = {
        name
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        if page.stem not in ("architecture", "contributing", "measurements")
        for name in re.findall(
            r"`(?:--|[\w.]*cdmc\.|[\w.]*plots\.)?([a-z][\w-]*)[`(]", page.read_text("utf-8")
        )
    }
    assert len(shown) > 200
    lacking = {name for name in shown if name.replace("-", "_") not in known}
    assert sorted(name for name in lacking if not any(hasattr(x, name) for x in OTHERS)) == sorted(
        WORDS.split()
    )


@pytest.mark.slow
def test_the_examples_run(folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = {"cdmc": cdmc, "workflow": workflow, "xarray": xarray, "plots": plots}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    failures = []
    for thing in [*PUBLIC, Analysis]:
        test = doctest.DocTestParser().get_doctest(thing.__doc__, {**names}, thing.__name__, "", 0)
        runner.run(test, out=failures.append)
    assert not failures, "".join(failures)
    assert runner.tries > len(PUBLIC)
