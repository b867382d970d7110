"""What is simulated. A new system is one file in this folder, with one subclass of Builtin."""

import pkgutil
from functools import cache
from importlib import import_module

from cdmc.systems.base import Builtin


@cache
def builtin_systems() -> dict[str, type[Builtin]]:
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    return {system.name: system for system in Builtin.__subclasses__()}
