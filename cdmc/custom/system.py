"""A built-in system with the user's functions on top."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from cdmc.custom import extent
from cdmc.custom.code import Piece
from cdmc.errors import InputError
from cdmc.kernel.terms import Term
from cdmc.parameters import suggestion, to_number
from cdmc.systems import hamiltonian
from cdmc.systems.base import Builtin

if TYPE_CHECKING:
    from cdmc.custom.functions import Functions


class Custom:
    """`base` with an added potential or interaction, or with another trial function.

    The functions' further arguments take their values from `base`, or else from the keywords:

        Custom(Electron(m=2), potential=lambda x, y, k: k * (x*x + y*y)**2, k=0.01)
    """

    exact_energy = math.nan

    def __init__(
        self,
        base: Builtin,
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
        cls, base: Builtin, functions: "Functions", values: Mapping[str, float]
    ) -> "Custom":
        """For a sweep, whose points share one tracing."""
        system = cls.__new__(cls)
        system._bind(base, functions, values)
        return system

    def _bind(self, base: Builtin, functions: "Functions", values: Mapping[str, float]) -> None:
        own = {k: v for k, v in functions.defaults.items() if k not in {*base.values, "particles"}}
        for name in values.keys() - own:
            hint = "Set it on the base system." if name in base.values else suggestion(name, own)
            raise InputError(f"{name!r} is not one of the functions' own arguments. {hint}")
        self.values = dict(base.values)
        for name, value in (own | dict(values)).items():
            if value is None:
                raise InputError(f"The custom functions take {name!r}. Give it a value.")
            self.values[name] = float(to_number(name, value))

        self._base, self._code = base, functions.code(base.particles)
        self.name, self.particles, self.field = base.name, base.particles, base.field
        self.rate = max(base.rate, 1.0)  # an added potential may be what sets the time scale
        if self._code.replaces_trial:
            self.reach = extent.reach(self.trial_terms(), self.particles, "log_trial")
        else:
            base.check(release=False)
            self.reach = base.reach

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
            (hamiltonian.clear, ()),
            *self._terms(pieces + self._code.potential),
            *self._base.hamiltonian_terms(vector_potential),
        ]

    def _terms(self, pieces: tuple[Piece, ...]) -> list[Term]:
        return [piece.term(self.values) for piece in pieces]

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in self.values.items())
        return f"<Custom {self.name}: {values}>"
