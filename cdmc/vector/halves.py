"""Half a pack at a time, for a formula whose temporaries overflow the registers of AVX2.

Each lane is worked out on its own, so the width changes the speed and no bit.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cdmc.vector.lanes import LANES, PackType

_HALF = PackType(LANES // 2, LANES)


@intrinsic
def halves(_: Any) -> Any:
    """2, hidden from the optimiser: it would unroll the loop, and mix the halves again."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        two = context.get_constant(types.intp, 2)
        return builder.asm(ir.FunctionType(two.type, [two.type]), "", "=r,0", [two], False)

    return types.intp(), lower


@intrinsic
def half_at(_: Any, pack: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(builder.bitcast(values[0], context.get_value_type(_HALF)), [values[1]])

    return _HALF(pack, types.intp), lower
