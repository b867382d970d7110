"""From all the lanes to one number."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cdmc.vector.lanes import LanesType, operation


@intrinsic
def count(_: Any, mask: Any) -> Any:
    """In how many lanes the mask is true."""

    def emit(builder: Any, value: Any) -> Any:
        return builder.zext(
            builder.ctpop(builder.bitcast(value, ir.IntType(mask.width))), ir.IntType(64)
        )

    return operation(types.int64, (mask,), emit, (mask,))


@intrinsic
def everywhere(_: Any, mask: Any) -> Any:
    """Whether the mask is true in all lanes. Without AVX-512 it is much cheaper than `count`."""

    def emit(builder: Any, value: Any) -> Any:
        whole = ir.IntType(mask.width)
        return builder.icmp_signed("==", builder.bitcast(value, whole), whole(-1))

    return operation(types.boolean, (mask,), emit, (mask,))


def _folded(x: LanesType, instruction: str) -> Any:
    """One number from all the lanes, combined pairwise in a fixed order."""

    def emit(builder: Any, value: Any) -> Any:
        combine = getattr(builder, instruction)
        index = ir.IntType(32)
        while (half := value.type.count // 2) > 0:
            picks = [ir.VectorType(index, half)(list(range(at, at + half))) for at in (0, half)]
            value = combine(*(builder.shuffle_vector(value, value, pick) for pick in picks))
        return builder.extract_element(value, index(0))

    return operation(x.scalar, (x,), emit, (x,))


@intrinsic
def total(_: Any, x: Any) -> Any:
    return _folded(x, "fadd")


@intrinsic
def union(_: Any, x: Any) -> Any:
    """The bits that are set in any lane of words."""
    return _folded(x, "or_")
