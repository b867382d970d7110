"""`cdmc check`: it passes what is right, and names what is wrong."""

import inspect
import pickle
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

import cdmc
from cdmc import Custom, Dot, Electron, InputError
from cdmc.facts import Facts
from cdmc.systems import plane
from cdmc.systems.base import System
from cdmc.systems.parts.factor import Fixed, Free
from cdmc.systems.parts.repulsion import Repulsion
from cdmc.systems.parts.sums import over_pairs, over_particles
from cdmc.systems.parts.triples import three_body
from tests import grid


# Charged bosons in the well r²/4, with a trial function of their own.
class Cloud(NamedTuple):
    spring: float
    bump: float = Free()

    def __call__(self, r):
        return -self.spring * r**2 + self.bump / (1 + r**2)


class Hole(NamedTuple):
    cusp: float
    depth: float = Free()

    def __call__(self, r):
        return self.cusp * np.log(1 + r) + self.depth * np.exp(-0.2 * r**2)


@dataclass(frozen=True, kw_only=True)
class Bosons(System):
    particles: int = 3
    name: str = "bosons"
    rate, reach, statistics = 1.0, 9.0, 0
    values = property(lambda self: {"particles": self.particles})
    facts = property(lambda self: Facts(particles=self.particles, rate=1.0, exact_phase=True))

    def geometry(self, period):
        return plane.Plane(0.0)

    def factors(self, guide=False):
        cloud = over_particles(self.surface, Cloud(Fixed(0.25)))
        holes = over_pairs(self.surface, Hole(Fixed(1.0)), repulsion=Repulsion(1.0))
        return [cloud, holes, three_body(self.surface)]

    def core_terms(self):
        return [(plane.clear, ()), (plane.squares, plane.Squares(0.25))]

    def trial_terms(self):
        return self.core_terms() + [factor.term() for factor in self.factors()]

    def formula(self, z):
        return 0 * z[..., 0]

    def potential(self, z):
        return np.sum(abs(z) ** 2, axis=-1) / 4 + Repulsion(1.0).total(self.surface, z)


def test_a_new_trial_function_is_made_from_the_parts_with_no_derivative_by_hand():
    source = "".join(map(inspect.getsource, (Cloud, Hole, Bosons)))
    assert len(source.splitlines()) < 40
    assert cdmc.check(Bosons())

    result = cdmc.run(Bosons(particles=2), optimize=True, blocks=60)
    exact = grid.two_particles(coulomb=1, field=0, omega0=0.5)
    assert abs(result.mean.real - exact) < 3 * result.error < 0.003


def gauss(x, y):
    return -np.sum(x * x + y * y) / 4


def lopsided(x, y):
    return gauss(x, y) + 0.1 * x[0]


def half_a_cusp(x, y):
    r = np.hypot(x[0] - x[1], y[0] - y[1])
    return np.log(x[0] - x[1] + 1j * (y[0] - y[1])) + gauss(x, y) + r / (1 + r) / 6


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (lambda: Custom(Dot(), log_trial=lopsided), "FAIL  symmetry under exchange"),
        (lambda: Custom(Dot(coulomb=1), log_trial=half_a_cusp), "should change by 0.167"),
        (lambda: Dot(coulomb=1, jastrow=0), "variance is infinite"),
    ],
)
def test_a_users_mistake_is_named_with_its_place(system, words):
    found = cdmc.check(system())
    assert not found.passed
    assert words in str(found)
    assert "\n      at (" in str(found)
    assert max(found.gradient_error, found.energy_error) < 1e-6


def test_a_cusp_that_is_missing_but_harmless_gets_a_note():
    found = cdmc.check(Dot(m=1, coulomb=1, jastrow=0))
    assert found.passed
    assert "only adds some noise" in str(found)


def test_a_real_function_with_a_node_passes():
    system = Custom(Electron(), log_trial=lambda x, y: np.log(x) - (x * x + y * y) / 4)
    assert cdmc.check(system)
    with pytest.raises(InputError, match="Make it again"):
        cdmc.check(pickle.loads(pickle.dumps(system)))


def test_the_command_checks_each_point_of_a_spec(cdmc_command, tmp_path):
    (tmp_path / "mine.py").write_text("def potential(x, y, k=0.1): return k * x**4")
    status, out, _ = cdmc_command("check", "--custom", "mine.py", "--m", 2)
    assert (status, "ok    local energy of the custom potential" in out) == (0, True)
    status, out, _ = cdmc_command("check", "--system", "dot", "--coulomb", 1, "--jastrow", "0,3")
    assert (status, out.splitlines()[-1]) == (1, "1 of 2 points passed.")
    assert "FAIL  jastrow = 0" in out
