"""What is simulated. A new system is one file in this folder, with a named subclass of Builtin."""

import pkgutil
from functools import cache
from importlib import import_module

from cdmc.systems.base import Builtin


def builtin_systems() -> dict[str, type[Builtin]]:
    _import_all()
    return Builtin.by_name


@cache
def _import_all() -> None:
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
