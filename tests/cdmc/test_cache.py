"""Compiled code is kept, and a read-only install does without."""

import os
import shutil
import subprocess
import sys

import cdmc
from tests.helpers import ROOT, finish, start_cdmc


def test_a_later_run_compiles_nothing(tmp_path):
    (tmp_path / "mine.py").write_text("def potential(x, y): return 0.0123 * x**4")
    arguments = "run", "--custom", tmp_path / "mine.py", "--blocks", 12, "--release-time", 0.1
    first, second = (finish(start_cdmc(*arguments)) for _ in range(2))
    assert first[:2] == second[:2]
    assert first[0] == 0
    assert second[2] == ""


def test_with_no_writable_cache_it_compiles_and_says_so(tmp_path):
    # Root may write anywhere, so the folders are blocked by files in their place.
    shutil.copytree(ROOT / "cdmc", tmp_path / "cdmc", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [*(tmp_path / "cdmc").glob("*/"), tmp_path / "cdmc"]:
        (folder / "__pycache__").touch()
    (tmp_path / f"cdmc-cache-{os.getuid()}").touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], os.devnull)
    code = """
import cdmc
from cdmc.vector import jit
with jit.on_compile(lambda: print("compiling")):
    print(jit.cache_folder(), cdmc.run(cdmc.Electron(m=2, alpha=1.4), blocks=12).mean)
"""
    # Another processor type too: the bits must not depend on the vector instructions.
    other = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | blocked | other,
        capture_output=True, text=True,
    )  # fmt: skip
    mean = cdmc.run(cdmc.Electron(m=2, alpha=1.4), blocks=12).mean
    assert done.stdout == f"compiling\nNone {mean}\n", done.stderr
