"""The code keeps its shape, and the manual agrees with it. `lint-imports` checks its layers."""

import ast
import importlib
import re

import pytest

from cdmc.basics.parameters import rules_of
from cdmc.systems import builtin_systems
from tests.helpers import ROOT
from workflow.analysis.trust.flags import FLAGS
from workflow.analysis.trust.remedies import MENDABLE
from workflow.report.latex import with_math


def test_the_workflow_knows_no_system_and_none_of_their_keys():
    words = {"dot", "slater", "sphere", "beta", "gamma", "omega0", "coulomb", "filling"}
    for path in (ROOT / "workflow").rglob("*.py"):
        if "migrations" not in path.parts and path.name != "text.py":  # that spells Greek letters
            nodes = ast.walk(ast.parse(path.read_text("utf-8")))
            assert not words & {n.value for n in nodes if isinstance(n, ast.Constant)}, path


@pytest.mark.parametrize("package", ["cdmc", "workflow"])
def test_no_class_has_many_more_than_fifteen_public_members(package):
    """Its fields count, and what it inherits from classes of ours. A spec's keys are the user's."""
    paths = [path for path in (ROOT / package).rglob("*.py") if "vector" not in path.parts]
    trees = [ast.parse(path.read_text("utf-8")) for path in paths]
    classes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]

    keys = {kind.__name__: {*rules_of(kind)} for kind in builtin_systems().values()}

    def members(node):
        found = {own.name for own in node.body if isinstance(own, ast.FunctionDef)}
        found |= {own.target.id for own in node.body if isinstance(own, ast.AnnAssign)}
        stored = (n for n in ast.walk(node) if isinstance(getattr(n, "ctx", None), ast.Store))
        found |= {n.attr for n in stored if ast.unparse(n) == f"self.{getattr(n, 'attr', '')}"}
        bases = {ast.unparse(base).rpartition(".")[2] for base in node.bases}
        found = found.union(*(members(base) for base in classes if base.name in bases))
        return {name for name in found if not name.startswith("_")} - keys.get(node.name, set())

    assert len(classes) > 40
    assert not {node.name: len(members(node)) for node in classes if len(members(node)) > 17}


def test_the_formulas_of_the_systems_reach_the_methods_paragraph_as_formulas():
    trees = (ast.parse(path.read_text("utf-8")) for path in ROOT.glob("cdmc/**/*.py"))
    texts = [n.value for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Constant)]
    formulas = [text for text in texts if isinstance(text, str) and text.count("$") % 2 == 0]
    formulas = [own for text in formulas for own in re.findall(r"\$[^$]+\$", text)]
    assert len(formulas) > 30
    assert [*map(with_math, formulas)] == formulas


def test_the_manuals_flags_are_the_codes():
    manual = (ROOT / "docs/flags.md").read_text("utf-8")
    names = sorted(FLAGS, key=lambda name: name not in MENDABLE)
    rows = [f"| `{name}` | {FLAGS[name].when} |" for name in names]
    assert [line for line in manual.splitlines() if line.startswith("| `")] == rows


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("benchmarks/*.py")))
def test_a_benchmark_finds_what_it_imports(name):
    """They take too long for CI to run them, and use internal names."""
    if name == "pyqmc_walk":
        pytest.importorskip("pyqmc")
    if name in ("laughlin", "own_states"):
        pytest.importorskip("jax")
    assert importlib.import_module(f"benchmarks.{name}").__doc__
