"""The code's arrows point one way, and the manual agrees with it."""

import importlib
import re

import pytest

from tests.helpers import ROOT
from workflow.analysis.trust.flags import FLAGS

ROOMS = ["inputs", "statistics", "estimates", "trust", "answers", "tables", "accessor"]


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("cdmc/vector", r"import.*cdmc\.(kernel|systems|runs)|from cdmc\.(kernel|systems|runs)"),
        ("cdmc/kernel", r"from cdmc\.(systems|custom|runs)"),
        ("cdmc/systems", r"from cdmc\.(custom|runs)"),
        ("cdmc/runs", r"from cdmc\.(optimize|result)"),
        ("cdmc/systems/parts", r"from cdmc\.systems(?!\.parts)"),
        *(
            (f"workflow/analysis/{room}", rf"workflow\.analysis\.({'|'.join(ROOMS[k + 1 :])})")
            for k, room in enumerate(ROOMS[:-1])
        ),
        ("workflow/store", r"from workflow\.(driver|analysis|report)"),
        ("workflow/analysis", r"from workflow\.(driver|report)|from cdmc\.(systems|kernel)"),
        ("workflow/report", r"from workflow(\.driver| import plots)"),
        *(
            (f"workflow/{part}", r"\"(m|alpha|beta|gamma|field|omega0|coulomb)\"")
            for part in ("analysis", "store", "driver")
        ),
    ],
)
def test_a_part_does_not_know(folder, forbidden):
    files = list((ROOT / folder).rglob("*.py"))
    assert files
    assert not [path.name for path in files if re.search(forbidden, path.read_text("utf-8"))]


def test_the_manuals_flags_are_the_codes():
    manual = (ROOT / "docs/flags.md").read_text("utf-8")
    rows = [f"| `{name}` | {flag.when} | {flag.remedy} |" for name, flag in FLAGS.items()]
    assert [line for line in manual.splitlines() if line.startswith("| `")] == rows


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("benchmarks/*.py")))
def test_a_benchmark_finds_what_it_imports(name):
    """They take too long for CI to run them, and use internal names."""
    if name == "pyqmc_walk":
        pytest.importorskip("pyqmc")
    assert importlib.import_module(f"benchmarks.{name}").__doc__
