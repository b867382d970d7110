"""Terms that can work in single precision, which takes twice as many walkers in an instruction.

Such a term has a parameter `precision`, and works in numbers like `zero_in(precision)`. The rows of
a pack are always doubles: the term reads them through `rounded`, and adds to them with `widened`.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from cdmc.vector import lanes
from cdmc.vector.algebra import square
from cdmc.vector.lanes import DOUBLE, SINGLE, STRIP, LanesType, vector_of
from cdmc.vector.named import leaves, like, with_leaves
from cdmc.vector.tracing import Value, call, formula

_BESIDE_A_NODE = 1e-25
_CLOSEST = 1e-7


class Double(NamedTuple):
    pass


class Single(NamedTuple):
    pass


class WideSingle(NamedTuple):
    """Strips of two registers, which hide the latency of a sum. With AVX-512, tables double."""


def _doubles_in_a_register() -> int:
    features = cpu_target.target_context.codegen().magic_tuple()[2]
    return 8 if "+avx512f" in features else 4


def _zeros(precision: Any, doubles: int) -> Any:
    is_single = precision.instance_class is not Double
    strip = LanesType(SINGLE, 2 * doubles) if is_single else LanesType(DOUBLE, doubles)
    return strip(precision), lambda *_: vector_of(strip)(None)


@intrinsic
def zero_in(_: Any, precision: Any) -> Any:
    """A strip of zeros. It has the same bytes in `Single` as in `Double`."""
    is_wide = precision.instance_class is WideSingle
    return _zeros(precision, 2 * _doubles_in_a_register() if is_wide else STRIP)


@intrinsic
def register_in(_: Any, precision: Any) -> Any:
    """Like `zero_in`, but no wider than a register, for loops that hold many numbers at once."""
    return _zeros(precision, _doubles_in_a_register())


def _converted(x: Any, scalar: Any) -> Any:
    def convert(value: Value) -> Value:
        if getattr(value.kind, "scalar", scalar) == scalar:
            return value
        return call(lanes.single if scalar == SINGLE else lanes.double, value)

    return with_leaves(x, convert)


@formula
def rounded(model: Any, x: Any) -> Any:
    """A number or a vector, in the precision of the model."""
    return _converted(x, next(leaves(model)).kind.scalar)


@formula
def widened(x: Any) -> Any:
    return _converted(x, DOUBLE)


@formula
def never_zero(x: Any) -> Any:
    """In single precision one move in about 10⁸ lands exactly on a node. It is put beside it."""
    real, *imag = leaves(x)
    if real.kind.scalar != SINGLE:
        return x
    return like(x, [real + _BESIDE_A_NODE, *imag]) if imag else real + _BESIDE_A_NODE


@formula
def length(d: Any) -> Any:
    """|d|. In single precision, two particles may round to the same place."""
    is_single = d[0].kind.scalar == SINGLE
    return np.sqrt(square(d) + _CLOSEST**2 if is_single else square(d))
