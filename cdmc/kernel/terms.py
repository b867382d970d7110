"""How the one walk calls any system: through the addresses of the system's compiled terms.

A term is a function (pack, particles, parameters) that reads positions and fills other rows.
Calling by address keeps the walk free of the system, so one compiled walk serves them all.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba import types
from numba.extending import intrinsic

from cdmc.arrays import Array
from cdmc.vector.jit import c_function, entry, inlined
from cdmc.vector.lanes import PACK, Pack, pack_at
from cdmc.vector.named import flattened, type_of
from cdmc.vector.precision import Single

Parameters: TypeAlias = (
    Any  # a NamedTuple's fields by name; for a plain tuple, its numbers by index
)
Term: TypeAlias = tuple[Callable[[Pack, int, Parameters], None], tuple[Any, ...]]

_NUMBERS = types.CPointer(types.float64)
_SIGNATURE = types.void(PACK, types.int64, _NUMBERS)
_compiled: dict[tuple[Callable[..., None], Any], Any] = {}
_compile_lock = threading.Lock()


class Terms(NamedTuple):
    """Compiled terms, called in turn, and the parameters of each."""

    addresses: Array
    parameters: Array


def in_single(term: Term) -> Term:
    """For one whose parameters have a `precision`. They may name their own kind of `single`."""
    values: Any = term[1]
    return term[0], values._replace(precision=getattr(values, "single", Single()))


def link(terms: Sequence[Term]) -> Terms:
    """Compile the terms, or load them from the cache."""
    numbers = [flattened(values) for _, values in terms]
    parameters = np.zeros((len(terms), max(map(len, numbers), default=0) + 1))
    for row, own in zip(parameters, numbers, strict=True):
        row[: len(own)] = own
    addresses = [address_of(own, PACK, types.int64, kind_of(values)) for own, values in terms]
    return Terms(np.array(addresses, np.int64), parameters)


def kind_of(values: tuple[Any, ...]) -> Any:
    """A function is compiled once for each kind of parameters, whose classes bring formulas."""
    return type_of(values) if hasattr(values, "_fields") else _NUMBERS


def address_of(function: Callable[..., None], *kinds: Any) -> int:
    if (function, kinds) not in _compiled:
        with _compile_lock:
            if (function, kinds) not in _compiled:
                _compiled[function, kinds] = c_function(function, types.void(*kinds))
    return int(_compiled[function, kinds].address)


@intrinsic
def _call(_: Any, address: Any, pack: Any, particles: Any, parameters: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = context.get_function_pointer_type(types.ExternalFunctionPointer(_SIGNATURE, id))
        data = context.make_array(parameters)(context, builder, values[3]).data
        builder.call(builder.inttoptr(values[0], prototype), [values[1], values[2], data])
        return context.get_dummy_value()

    return types.void(types.int64, PACK, types.int64, parameters), lower


@inlined
def evaluate_one(terms: Terms, k: int, pack: Pack, particles: int) -> None:
    _call(terms.addresses[k], pack, particles, terms.parameters[k])


@inlined
def evaluate(terms: Terms, pack: Pack, particles: int) -> None:
    for k in range(len(terms.addresses)):
        evaluate_one(terms, k, pack, particles)


@entry
def evaluate_all(terms: Terms, packs: Array, particles: int) -> None:
    for index in range(len(packs)):
        evaluate(terms, pack_at(packs, index), particles)
