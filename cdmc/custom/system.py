"""A built-in system with the user's functions on top."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from cdmc.custom import extent
from cdmc.custom.code import Piece
from cdmc.errors import InputError
from cdmc.facts import Facts
from cdmc.kernel.terms import Term
from cdmc.parameters import suggestion, to_number
from cdmc.systems import plane
from cdmc.systems.base import System
from cdmc.systems.plane import Planar, Plane

if TYPE_CHECKING:
    from cdmc.custom.functions import Functions


def custom_facts(base: Planar, replaces_trial: bool) -> Facts:
    """What still holds of a system's facts with a user's functions on top."""
    facts = base.facts
    return replace(
        facts,
        rate=max(facts.rate, 1.0),  # an added potential may be what sets the time scale
        exact_phase=False,
        exact_energy=None,
        vanishes=facts.vanishes or replaces_trial,
        scales_known=False,
        trial_ring=None if replaces_trial else facts.trial_ring,
        exact_ring=None,
    )


class Custom(System):
    """`base` with an added potential or interaction, or with another trial function.

    The functions' further arguments take their values from `base`, or else from the keywords:

        Custom(Electron(m=2), potential=lambda x, y, k: k * (x*x + y*y)**2, k=0.01)
    """

    def __init__(
        self,
        base: Planar,
        /,
        *,
        potential: Callable[..., Any] | None = None,
        interaction: Callable[..., Any] | None = None,
        log_trial: Callable[..., Any] | None = None,
        **values: float,
    ) -> None:
        from cdmc.custom.functions import Functions  # workers never need SymPy

        given = {"potential": potential, "interaction": interaction, "log_trial": log_trial}
        self._bind(base, Functions({role: f for role, f in given.items() if f is not None}), values)

    @classmethod
    def _from_functions(
        cls, base: Planar, functions: "Functions", values: Mapping[str, float]
    ) -> "Custom":
        """For a sweep, whose points share one tracing."""
        system = cls.__new__(cls)
        system._bind(base, functions, values)
        return system

    def _bind(self, base: Planar, functions: "Functions", values: Mapping[str, float]) -> None:
        if not isinstance(base, Planar):
            raise InputError("Custom functions go on top of a system in the plane, such as a dot.")
        own = {k: v for k, v in functions.defaults.items() if k not in {*base.values, "particles"}}
        for name in values.keys() - own:
            hint = "Set it on the base system." if name in base.values else suggestion(name, own)
            raise InputError(f"{name!r} is not one of the functions' own arguments. {hint}")
        self._values = dict(base.values)
        for name, value in (own | dict(values)).items():
            if value is None:
                raise InputError(f"The custom functions take {name!r}. Give it a value.")
            self._values[name] = float(to_number(name, value))

        self._base, self._code = base, functions.code(base.particles)
        self._facts = custom_facts(base, self._code.replaces_trial)
        if self._code.replaces_trial:
            self._reach = extent.reach(self.trial_terms(), self.particles, "log_trial")
        else:
            base.check(release=False)
            self._reach = base.reach

    name = property(lambda self: self._base.name)
    particles = property(lambda self: self._base.particles)
    field = property(lambda self: self._base.field)
    values = property(lambda self: self._values)
    facts = property(lambda self: self._facts)
    rate = property(lambda self: self._facts.rate)
    reach = property(lambda self: self._reach)

    def geometry(self, period: float) -> Plane:
        return self._base.geometry(period)

    def check(self, release: bool) -> None:
        self._terms(self._code.potential)
        if release:
            self._base.check_single_valued()
            if self._code.replaces_trial:
                extent.reach(
                    self.guide_terms(), self.particles, "The release's guide for log_trial"
                )

    def trial_terms(self) -> list[Term]:
        if not self._code.replaces_trial:
            return self._base.trial_terms() + self._terms(self._code.potential)
        return self._from_derivatives(self._code.trial, vector_potential=True)

    def guide_terms(self) -> list[Term]:
        if not self._code.replaces_trial:
            return self._base.guide_terms() + self._terms(self._code.potential)
        return self._from_derivatives(self._code.guide, vector_potential=False)

    def phase_terms(self) -> list[Term]:
        if not self._code.replaces_trial:
            return self._base.phase_terms()
        return self._terms(self._code.phase)

    def _from_derivatives(self, pieces: tuple[Piece, ...], vector_potential: bool) -> list[Term]:
        return [
            (plane.clear, ()),
            *self._terms(pieces + self._code.potential),
            *self._base.hamiltonian_terms(vector_potential),
        ]

    def _terms(self, pieces: tuple[Piece, ...]) -> list[Term]:
        return [piece.term(self.values) for piece in pieces]

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in self.values.items())
        return f"<Custom {self.name}: {values}>"
