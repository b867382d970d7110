"""One line of a copy of the package is edited, and the effect is seen from outside."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests import grid, plain_sphere
from tests.helpers import ROOT, slow

LAW = "return 2 * strength / r\n"
SPHERE = "Sphere(filling='2/5', kappa=2)"
THREE_LEVELS = "Sphere(filling='3/7', particles=9)"
LAUGHLIN = "Sphere(kappa=2)"
DOT = "Dot(particles=3, m=1, alpha=1.3, coulomb=1)"
OPEN = "Slater(particles=3, momentum=1, spin=0.5, shells=2)"
CLOSED = "Slater(particles=6, momentum=0, spin=0, shells=0)"
LARGE = "Slater(particles=14, momentum=2, spin=0, shells=0)"
LOWEST = "Slater(particles=4, momentum=9, spin=1, shells=0)"
# The file, the text and its wrong form, a system, and the term that must be blamed.
SIGNS = [
    ("parts/jet", "(slope, -2 * b.slope)", "(slope, 2 * b.slope)", LAUGHLIN, "the pair factor"),
    ("parts/sums", "(-0.25 * geometry", "(0.25 * geometry", LAUGHLIN, "the pair factor"),
    ("parts/sums", "add(-table[pairs]", "add(table[pairs]", CLOSED, "the pair factor"),
    ("parts/sums", "-p.repulsion(r)", "p.repulsion(r)", LAUGHLIN, "the whole"),
    ("parts/sums", "cost += laplacian", "cost -= laplacian", DOT, "one-particle"),
    ("parts/gathering", ", 2.0 * dot(j", ", -2.0 * dot(j", LAUGHLIN, "the pair factor"),
    ("parts/harmonics", "-order * order", "order * order", DOT, "one-particle"),
    ("parts/triples", "-16.0 * t", "16.0 * t", DOT, "the three-body factor"),
    ("parts/triples", "(8 + 2 * bend)", "(8 - 2 * bend)", LAUGHLIN, "the three-body factor"),
    ("parts/radial", "[0, self.cusp *", "[0, -self.cusp *", LAUGHLIN, "two like particles"),
    ("parts/potentials", "(2 * power + 1)", "(2 * power - 1)", LAUGHLIN, "two like particles"),
    ("parts/potentials", "energy += _e", "energy -= _e", DOT, "the repulsion"),
    ("parts/determinants", "pull = -pull", "pull = pull", OPEN, "the determinants"),
    ("parts/determinants", "= -work.solutions[", "= work.solutions[", LARGE, "the determinants"),
    ("parts/program", "up_signs * down_signs", "up_signs", LARGE, "the determinants"),
    ("slater/closed", "(gradient - Complex", "(gradient + Complex", CLOSED, "the determinants"),
    ("slater/polynomial", "slopes[j] -=", "slopes[j] +=", LOWEST, "the determinants"),
    ("sphere/jain", "- x * total", "+ x * total", THREE_LEVELS, "composite fermions"),
    ("sphere/jain", "(-p.vortices *", "(p.vortices *", SPHERE, "composite fermions"),
    ("sphere/mixing", "- 2.0 * e[1]", "+ 2.0 * e[1]", "Sphere(shells=2)", "composite fermions"),
]  # fmt: skip


def run_edited(folder, file, old, new, code):
    shutil.copytree(ROOT / "cdmc", folder / "cdmc", ignore=shutil.ignore_patterns("__pycache__"))
    (path,) = folder.glob(f"cdmc/**/{file}.py")
    text = path.read_text("utf-8")
    assert text.count(old) == 1
    path.write_text(text.replace(old, new), "utf-8")
    done = subprocess.run(
        [sys.executable, "-c", f"from cdmc import *\n{code}"],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(folder)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("case", [SIGNS[0], *slow(*SIGNS[1:])], ids=lambda case: case[0])
def test_a_wrong_sign_in_a_part_fails_the_check_and_the_term_is_named(case, tmp_path):
    *edit, system, term = case
    lines = run_edited(tmp_path, *edit, f"print(check({system}))").splitlines()
    assert lines[-1] == "The check failed."
    assert all(term in line for line in lines if line.startswith("FAIL"))


@pytest.mark.long
def test_the_law_of_repulsion_is_written_in_one_place(tmp_path):
    def law(r):
        return 1 / np.sqrt(r * r + 1)

    code = """
well = dict(field=0.5, omega0=0.5)
for system in (
    Dot(m=1, coulomb=1, **well),
    Slater(particles=2, momentum=0, spin=0, shells=0, **well),
    Sphere(particles=2, kappa=5),
):
    assert check(system)
    result = run(system, optimize=True, blocks=200)
    print([result.mean.real, result.error])
"""
    softer = LAW.replace("/ r", "/ np.sqrt(r * r + 1)")
    found = run_edited(tmp_path, "parts/potentials", LAW, softer, code).splitlines()
    exact = [grid.two_particles(1, 0.5, 0.5, law, m=m) for m in (1, 0)]
    exact.append(plain_sphere.diagonalised(2, 3, 5, levels=9, law=law))
    assert exact[-1] == pytest.approx(6.182791, abs=2e-6)
    for (mean, error), reference in zip(map(json.loads, found), exact, strict=True):
        assert abs(mean - reference) < 3 * error + 2e-6 < 1e-3
