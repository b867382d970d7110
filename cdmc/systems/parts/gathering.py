"""The shared term of real factors exp(J): it gathers ∇J in space, and then applies it.

Projecting a gradient and applying it is a good part of a factor's cost. So factors that follow
each other are joined into one term, which does that once for all of them.
"""

from typing import Any, NamedTuple, Protocol

from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, LOG, place_of
from cdmc.kernel.terms import Parameters, Term
from cdmc.systems.parts.surface import Surface, embedded, push
from cdmc.vector.algebra import as_complex, constant
from cdmc.vector.jit import compile_methods
from cdmc.vector.lanes import LANES, Lanes, Pack
from cdmc.vector.named import NamedType
from cdmc.vector.precision import register_in, rounded
from cdmc.vector.strips import Table, strip_like, table_like, width_of


class Gathering(Protocol):
    """A NamedTuple with this compiled method, and with a `surface` and a `precision`."""

    def gather(self, particles: int, points: Table, forces: Table) -> tuple[Lanes, Lanes]:
        """Add ∇J to `forces`. Returns J, and what it takes from E_L but for its gradient."""


compile_methods(Gathering, NamedType)


def gathered(pack: Pack, particles: int, p: Parameters) -> None:
    zero = register_in(p.precision)
    origin = constant(embedded(p.surface, (zero, zero)), 0.0)
    points = table_like(origin, particles)
    forces = table_like(origin, particles)
    for index in range(LANES // width_of(zero)):
        strip = strip_like(zero, pack, index)
        for i in range(particles):
            points[i] = rounded(zero, embedded(p.surface, place_of(strip, i)))
            forces[i] = origin
        log, rest = p.gather(particles, points, forces)
        cost = as_complex(rest)
        for i in range(particles):
            cost += push(p.surface, strip, i, points[i], forces[i])
        strip[LOG] += log
        strip[ENERGY] -= cost.real
        strip[ENERGY_IMAG] -= cost.imag


class _Both(NamedTuple):
    surface: Surface
    precision: Any
    first: Gathering
    second: Any

    def gather(self, particles: int, points: Table, forces: Table) -> tuple[Lanes, Lanes]:
        log, cost = self.first.gather(particles, points, forces)
        more_log, more_cost = self.second.gather(particles, points, forces)
        return log + more_log, cost + more_cost


def joined(terms: list[Term]) -> list[Term]:
    result = terms[:1]
    for term in terms[1:]:
        if _go_together(result[-1], term):
            before: Any = result[-1][1]
            result[-1] = gathered, _Both(before.surface, before.precision, before, term[1])
        else:
            result.append(term)
    return result


def _go_together(one: Any, other: Any) -> bool:
    if one[0] is not gathered or not hasattr(other[1], "gather"):
        return False
    same_precision = type(one[1].precision) is type(other[1].precision)
    return same_precision and one[1].surface == other[1].surface
