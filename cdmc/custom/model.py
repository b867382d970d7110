"""`cdmc.Custom`, and the system that any model stands for."""

import math
from typing import Any

from cdmc.basics.errors import InputError
from cdmc.basics.facts import Origin
from cdmc.custom.compose import Recipe
from cdmc.custom.roles import COORDINATES
from cdmc.model.catalogue import Model
from cdmc.model.system import System


class Custom:
    """`base` with an added potential or interaction, another trial function, or an observable.

    Args:
        base: The built-in system that the functions go on top of.
        **given: Any of the functions `potential`, `interaction`, `log_trial`, `log_psi`,
            `observable` and `coulomb_law`, and values for their further arguments. An argument
            that is named like a key of `base` gets that key's value.

    Example:
        >>> def quartic(x, y, k):
        ...     return k * (x * x + y * y) ** 2
        >>> cdmc.Custom(cdmc.Electron(m=2), potential=quartic, k=0.01).values["k"]
        0.01
    """

    def __init__(self, base: Model, /, **given: Any) -> None:
        from cdmc.custom.functions import Functions  # workers never need SymPy

        if not isinstance(base, Model):
            raise InputError("Custom functions go on top of a built-in system, such as cdmc.Dot().")
        functions = {role: f for role in COORDINATES if (f := given.pop(role, None)) is not None}
        self._recipe = Recipe.of(base, Functions(functions, base.entry), given)
        self._systems: dict[Origin | None, System] = {}
        if "potential" not in functions or {"log_trial", "log_psi"} & functions.keys():
            system_of(self)  # what cannot be normalised is refused at once

    @property
    def values(self) -> dict[str, float]:
        return {**self._recipe.model.values, **self._recipe.arguments}

    @property
    def exact_energy(self) -> float:
        energy = system_of(self).facts.exact_energy
        return math.nan if energy is None else energy

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in self.values.items())
        return f"<Custom {self._recipe.model.entry.name}: {values}>"


def origin_for(method: str) -> Origin | None:
    """The other methods walk what they are given."""
    return None if method == "cdmc" else Origin.GIVEN


def system_of(model: Model | Custom | System, method: str = "cdmc") -> System:
    if isinstance(model, System):
        return model
    if isinstance(model, Model):
        return Recipe(model).system()
    if not isinstance(model, Custom):
        raise InputError(f"{model!r} is not a system. Make one, as in cdmc.Electron(m=4).")
    if (origin := origin_for(method)) not in model._systems:
        model._systems[origin] = model._recipe.system(origin)
    return model._systems[origin]
