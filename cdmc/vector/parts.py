"""Parts of a pack: as many lanes as this processor's registers hold for a short formula.

Each lane is worked out on its own, so the width changes the speed and no bit.
"""

import os
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cdmc.vector.lanes import LANES, PackType

OPT = os.environ.get("W", "16,16,16,16,1,1").split(",")


def make(k):
    WIDTH = int(OPT[k])
    PARTS = LANES // WIDTH
    _PART = PackType(WIDTH, LANES)

    @intrinsic
    def parts(_: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            count = context.get_constant(types.intp, PARTS)
            if PARTS == 1:
                return count
            return builder.asm(
                ir.FunctionType(count.type, [count.type]), "", "=r,0", [count], False
            )

        return types.intp(), lower

    @intrinsic
    def part_of(_: Any, pack: Any, index: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.gep(
                builder.bitcast(values[0], context.get_value_type(_PART)), [values[1]]
            )

        return _PART(pack, types.intp), lower

    return WIDTH, part_of, parts
