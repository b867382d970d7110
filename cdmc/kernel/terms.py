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

Parameters: TypeAlias = Any  # a pointer to doubles
Term: TypeAlias = tuple[Callable[[Pack, int, Parameters], None], Sequence[float] | Array]

_SIGNATURE = types.void(PACK, types.int64, types.CPointer(types.float64))
_compiled: dict[Callable[..., None], Any] = {}
_compile_lock = threading.Lock()


class Terms(NamedTuple):
    """Compiled terms, called in turn, and the parameters of each."""

    addresses: Array
    parameters: Array


def link(terms: Sequence[Term]) -> Terms:
    """Compile the terms, or load them from the cache."""
    parameters = np.zeros((len(terms), max((len(values) for _, values in terms), default=0) + 1))
    with _compile_lock:
        for row, (function, values) in zip(parameters, terms, strict=True):
            row[: len(values)] = values
            if function not in _compiled:
                _compiled[function] = c_function(function, _SIGNATURE)
    return Terms(np.array([_compiled[f].address for f, _ in terms], np.int64), parameters)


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
