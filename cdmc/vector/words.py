"""Lanes of 32-bit words: what a counter-based generator needs beyond the operators."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from cdmc.vector.lanes import HALF_WORD, LANES, WORD, LanesType, operation, vector_of


@intrinsic
def counting_from(_: Any, first: Any) -> Any:
    """The 32-bit words first, first + 1, ..., one in each lane."""
    words = LanesType(HALF_WORD)
    ramp = ir.Constant(vector_of(words), list(range(LANES)))
    return operation(words, (words,), lambda builder, value: builder.add(value, ramp), (first,))


def _crossing(words: LanesType, picks: tuple[int, ...]) -> Any:
    """The same picks in each group of four lanes."""
    return ir.VectorType(ir.IntType(32), words.width)(
        [group + pick for group in range(0, words.width, 4) for pick in picks]
    )


@intrinsic
def crossed(_: Any, x: Any) -> Any:
    """32-bit words, with the middle two of every four lanes exchanged."""
    order = _crossing(x, (0, 2, 1, 3))
    return operation(x, (x,), lambda builder, v: builder.shuffle_vector(v, v, order), (x,))


@intrinsic
def crossed_high(_: Any, x: Any, factor: Any) -> Any:
    """The upper words of 32-bit products, `crossed`: one shuffle gathers them in that order."""
    pairs = LanesType(WORD, x.width // 2)

    def emit(builder: Any, value: Any, factors: Any) -> Any:
        both = builder.bitcast(value, wide := vector_of(pairs))
        parts = builder.and_(both, wide(0xFFFFFFFF)), builder.lshr(both, wide(32))
        even, odd = (builder.bitcast(builder.mul(part, factors), value.type) for part in parts)
        return builder.shuffle_vector(even, odd, _crossing(x, (1, 3, x.width + 1, x.width + 3)))

    return operation(x, (x, pairs), emit, (x, factor))
