"""The inverse of a small real matrix, as a formula. With no loops, a column stays in registers."""

import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

from cdmc.vector import lanes
from cdmc.vector.precision import never_zero, widened
from cdmc.vector.tracing import Value, call, fma

Column = list[Any]  # None stands for an entry that is known to be zero


class _Stage(NamedTuple):
    """One step of Gauss's elimination."""

    swapped: Value | None  # the lanes in which its row changes places with the next
    over_pivot: Value
    above: Column  # the pivot's column, like the next
    below: Column


def _swapped(mask: Value | None, pair: Column) -> Column:
    if mask is None or pair[0] is pair[1] is None:
        return pair
    one, other = (0.0 if x is None else x for x in pair)
    return [call(lanes.where, mask, other, one), call(lanes.where, mask, one, other)]


def _less(entries: Column, factor: Value, others: Column) -> Column:
    pairs = zip(entries, others, strict=True)
    return [-factor * other if x is None else fma(-factor, other, x) for x, other in pairs]


def _eliminated(column: Column, stages: Sequence[_Stage]) -> Column:
    column = column.copy()
    for k, stage in enumerate(stages):
        column[k : k + 2] = _swapped(stage.swapped, column[k : k + 2])
        if column[k] is not None:
            column[k] *= stage.over_pivot
            column[k + 1 :] = _less(column[k + 1 :], column[k], stage.below)
    return column


def inverse_of(columns: Sequence[Column]) -> tuple[Value, list[Column]]:
    """The determinant in double precision, and the columns of the inverse.

    A pivot is the larger of two neighbours. Both are under ε with a chance of about ε², and only
    then is the rounding 1/ε times as large as with a search of the whole column.
    """
    stages: list[_Stage] = []
    determinant: Any = 1.0
    for k, given in enumerate(columns):
        column = _eliminated(given, stages)
        sizes = [call(lanes.absolute, x) for x in column[k : k + 2]]
        swapped = call(operator.lt, *sizes) if len(sizes) == 2 else None
        column[k : k + 2] = _swapped(swapped, column[k : k + 2])
        pivot = never_zero(column[k])
        signed = pivot if swapped is None else call(lanes.where, swapped, -pivot, pivot)
        determinant *= widened(signed)
        stages.append(_Stage(swapped, 1.0 / pivot, column[:k], column[k + 1 :]))

    one = call(lanes.spread_like, pivot, 1.0)
    inverse = []
    for i in range(len(columns)):
        column = _eliminated([one if k == i else None for k in range(len(columns))], stages)
        for k, stage in reversed([*enumerate(stages)]):
            column[:k] = _less(column[:k], column[k], stage.above)
        inverse.append(column)
    return determinant, inverse
