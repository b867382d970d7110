"""A whole system in one file: it is swept, analysed and reported with no other edit."""

import json
from dataclasses import dataclass
from typing import ClassVar

from cdmc.facts import Facts
from cdmc.kernel.layout import ENERGY, LOG, VX, VY, place_of, rows_of
from cdmc.parameters import parameter
from cdmc.systems import plane
from cdmc.systems.base import Builtin
from tests.helpers import load


@dataclass(frozen=True, kw_only=True)
class Trap(Builtin):
    """H = −∇² + k²r², whose ground energy is 2k, with Ψ_T = exp(−squeeze·k·r²/2)."""

    name: ClassVar[str] = "trap"
    always_dimensions: ClassVar[tuple[str, ...]] = ("stiffness",)
    particles: ClassVar[int] = 1
    histograms: ClassVar[tuple[str, ...]] = ()

    stiffness: float = parameter(0.5, "k", above=0)
    squeeze: float = parameter(0.9, "factor on the exponent", above=0)

    rate = property(lambda self: 2 * self.stiffness)
    reach = property(lambda self: 6 / self.stiffness**0.5)

    @property
    def facts(self):
        hazards = {"squeezed": "Lower squeeze."} if self.squeeze > 1 else {}
        return Facts(
            particles=1, rate=self.rate, exact_phase=True, exact_energy=self.rate, hazards=hazards
        )

    def geometry(self, period):
        return plane.Plane(0.0, period)

    def trial_terms(self):
        return [
            (plane.clear, ()),
            (gaussian, (self.squeeze * self.stiffness,)),
            (plane.kinetic_and_well, plane.Well(0, self.stiffness)),
        ]


def gaussian(pack, particles, p):
    x, y = place_of(pack, 0)
    pack[LOG], pack[ENERGY] = -0.5 * p[0] * (x * x + y * y), 2 * p[0]
    pack[rows_of(0) + VX], pack[rows_of(0) + VY] = -p[0] * x, -p[0] * y


def test_it_is_swept_analysed_and_reported(cdmc_command, tmp_path):
    grid = "--system", "trap", "--stiffness", "0.4,0.5", "--squeeze", "0.9,1.1"
    status, table, _ = cdmc_command("sweep", *grid, "-o", "s")
    assert (status, "squeezed (2): Lower squeeze." in table) == (0, True)
    assert load("s").status.dims == ("stiffness", "squeeze", "tau", "replica")
    for point in json.loads(cdmc_command("analyze", "s", "--json")[1]):
        assert abs(point["energy"] - 2 * point["stiffness"]) < 3 * point["error"] < 0.005
        assert ("squeezed" in point["flags"]) == (point["squeeze"] > 1)
        assert (point["system"], point["upper_bound"]) == ("trap", False)
    assert cdmc_command("report", "s", "-o", "r.html", "--points", 1)[0] == 0
    page = (tmp_path / "r.html").read_text()
    assert (page.count("<img"), "system = trap" in page) == (5, True)
    assert "no release" in cdmc_command("run", "--system", "trap", "--release-time", 1)[2]
