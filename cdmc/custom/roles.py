"""The names by which a user's functions are known, and the arguments that each must take."""

import functools
import inspect
import types
from collections.abc import Callable, Mapping
from typing import Any

from cdmc.basics.errors import InputError
from cdmc.basics.materials import IN_A_DOT, IN_MEV, Material
from cdmc.basics.parameters import to_number
from cdmc.model.entry import Entry

COORDINATES = {
    "potential": ("x", "y"),
    "interaction": ("r",),
    "log_trial": ("x", "y"),
    "log_psi": ("z",),  # or what its system says
    "coulomb_law": ("r",),
    "potential_mev": ("x", "y"),
    "interaction_mev": ("r",),
    "observable": ("x", "y"),
}


def coordinates_of_log_psi(functions: Mapping[str, Any], entry: Entry) -> tuple[str, ...]:
    if "log_trial" in functions:
        raise InputError(
            "There are both a log_psi and a log_trial, and each is a whole trial function. Keep "
            "one, or rename the one that is a helper."
        )
    if not entry.log_psi:
        raise InputError(
            f"system = {entry.name!r} makes its own trial function, and takes no log_psi. "
            "Use system = 'dot', with downs for a second spin."
        )
    wanted = entry.log_psi.coordinates
    names = (*inspect.signature(functions["log_psi"]).parameters,)
    for others, system in ((("u", "v"), "'sphere'"), (("z",), "'dot' or 'electron'")):
        if names[: len(others)] == others != wanted:
            raise InputError(
                f"log_psi({', '.join(others)}) is for system = {system}. For system = "
                f"{entry.name!r}, write log_psi({', '.join(wanted)})."
            )
    if names[:2] == ("x", "y"):
        raise InputError(f"Write it as log_psi({', '.join(wanted)}): it takes complex arrays.")
    return wanted


def in_natural_units(
    function: Callable[..., Any], lengths: int, material: Material
) -> Callable[..., Any]:
    """An argument `tesla` or `confinement` gets that key's value."""
    parameters = [*inspect.signature(function).parameters.values()]
    rest = parameters[lengths:]
    keys = {p.name: IN_A_DOT.stands_for[p.name] for p in rest if p.name in ("tesla", "confinement")}
    scales = IN_A_DOT.natural(material, dict.fromkeys(keys, 1.0))
    plain = [p.name for p in rest if p.name not in keys]

    @functools.wraps(function)
    def potential(*place: Any, **values: Any) -> Any:
        own = {name: values[name] for name in plain}
        own |= {name: values[key] / scales[key] for name, key in keys.items()}
        return function(*(material.bohr * u for u in place), **own) * (2 / material.hartree)

    def default_of(p: inspect.Parameter) -> Any:
        given = p.default is not p.empty
        return to_number(p.name, p.default) * scales[keys[p.name]] if given else p.empty

    named = inspect.Parameter.KEYWORD_ONLY
    arguments = {
        keys[p.name]: p.replace(name=keys[p.name], kind=named, default=default_of(p))
        for p in rest
        if p.name in keys
    }
    arguments |= {p.name: p.replace(kind=named) for p in rest if p.name in plain}
    potential.__signature__ = inspect.Signature([*parameters[:lengths], *arguments.values()])  # type: ignore[attr-defined]
    return potential


def refuse_helpers(found: Mapping[str, Any], names: Mapping[str, Any]) -> None:
    """Among a module's `names`, those that were `found` to have a role."""
    for role in {"coulomb_law", *IN_MEV} & found.keys():
        others = (f for name, f in names.items() if name != role and inspect.isfunction(f))
        if any(
            f.__globals__.get(role) is found[role] and role in _names_in(f.__code__) for f in others
        ):
            raise InputError(
                f"Another custom function calls {role}, which by its name would also change "
                "the Hamiltonian itself. Rename it."
            )


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(one) for one in code.co_consts if isinstance(one, types.CodeType))
    return {*code.co_names}.union(*inner)
