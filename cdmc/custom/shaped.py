"""Electrons whose orbitals come from the user's own potential."""

from dataclasses import replace

from cdmc.arrays import Array
from cdmc.custom.findings import CROSSING
from cdmc.custom.system import Custom
from cdmc.facts import Facts
from cdmc.kernel.layout import ENERGY
from cdmc.systems import plane
from cdmc.systems.parts.factor import Factor
from cdmc.systems.plane import Planar
from cdmc.systems.probe import rows_at
from cdmc.systems.shaped.system import Shaped
from cdmc.systems.slater.electrons import Electrons


class InItsOwnWell(Custom):
    """Its base has solved for the potential, so it knows the scales and the shape better."""

    rate = property(lambda self: self._base.rate)
    other_starts = property(lambda self: self._base.other_starts)

    def _adapted(self, base: Planar) -> Planar:
        assert isinstance(base, Electrons)
        base.under_custom_functions(self._code.replaces_trial)
        alone = tuple(replace(piece, groups=((0,),)) for piece in self._code.external)
        terms = [(plane.clear, ()), *self._terms(alone)]
        return Shaped.of(base, lambda z: rows_at(terms, z[None])[ENERGY])

    def scattered(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self._base.scattered(x, y)

    def factors(self, guide: bool = False) -> list[Factor]:
        return self._base.factors(guide)

    def facts_for(self, tuned: bool) -> Facts:
        facts = self._base.facts
        return replace(
            facts, remarks=[CROSSING.format(facts.crossing_time)] * bool(facts.crossing_time)
        )
