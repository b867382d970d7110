"""Strips: a few of a pack's lanes at a time, with complex numbers and tables on the stack.

A matrix at the full width would not fit in the first-level cache, nor a complex number in the
registers of most processors. So such terms go through a pack strip by strip.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

from cdmc.vector.jit import INLINED, inlined
from cdmc.vector.lanes import LANES, STRIP, Lanes, PackType, align_stack, fma, narrow

STRIPS = LANES // STRIP
Table: TypeAlias = Any  # like a Pack, but of real or complex strips
Number: TypeAlias = Any  # a real or a complex strip

_VECTOR = ir.VectorType(ir.DoubleType(), STRIP)
_STRIP_OF_PACK, _REAL_TABLE = PackType(STRIP, LANES), PackType(STRIP, STRIP)


class Complex(NamedTuple):
    """In kernel code it has +, − and *, the last also with a real number on either side."""

    real: Lanes
    imag: Lanes


class _ComplexTableType(types.Type):
    def __init__(self) -> None:
        super().__init__("complex_table")


_COMPLEX, _COMPLEX_TABLE = types.NamedUniTuple(_REAL_TABLE.lanes, 2, Complex), _ComplexTableType()


@register_model(_ComplexTableType)
class _ComplexTableModel(models.PrimitiveModel):
    def __init__(self, manager: Any, table: _ComplexTableType) -> None:
        super().__init__(manager, table, ir.ArrayType(_VECTOR, 2).as_pointer())


type_callable(operator.getitem)(
    lambda _: lambda table, row: _COMPLEX if table == _COMPLEX_TABLE else None
)
type_callable(operator.setitem)(
    lambda _: lambda table, row, z: types.none if (table, z) == (_COMPLEX_TABLE, _COMPLEX) else None
)


def _parts(builder: Any, table: Any, row: Any) -> list[Any]:
    return [builder.gep(table, [row, ir.IntType(32)(part)]) for part in (0, 1)]


@lower_builtin(operator.getitem, _ComplexTableType, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.make_tuple(
        builder, _COMPLEX, [builder.load(p) for p in _parts(builder, *values)]
    )


@lower_builtin(operator.setitem, _ComplexTableType, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    for part, place in zip(
        cgutils.unpack_tuple(builder, values[2]), _parts(builder, *values[:2]), strict=True
    ):
        builder.store(part, place)
    return context.get_dummy_value()


@intrinsic
def strip_at(_: Any, pack: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        align_stack(builder)
        return builder.gep(builder.bitcast(values[0], _VECTOR.as_pointer()), [values[1]])

    return _STRIP_OF_PACK(pack, types.intp), lower


def _on_the_stack(table: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory = builder.alloca(context.get_value_type(table).pointee, values[0])
        memory.align = 64
        return memory

    return table(types.intp), lower


@intrinsic
def real_table(_: Any, rows: Any) -> Any:
    """Not initialised. It lasts until the calling function returns, so make none in a loop."""
    return _on_the_stack(_REAL_TABLE)


@intrinsic
def complex_table(_: Any, rows: Any) -> Any:
    """Like `real_table`."""
    return _on_the_stack(_COMPLEX_TABLE)


@intrinsic
def from_row(_: Any, table: Any, row: Any) -> Any:
    """The rest of a table."""
    return table(table, types.intp), lambda _, builder, __, v: builder.gep(v[0], [v[1]])


@intrinsic
def in_lane(_: Any, x: Any, lane: Any) -> Any:
    return types.float64(x, types.intp), lambda _, builder, __, v: builder.extract_element(*v)


@intrinsic
def swap_in_lane(_: Any, table: Any, one: Any, other: Any, lane: Any) -> Any:
    """Exchange two rows of a table, in one lane only."""
    parts = 2 if table == _COMPLEX_TABLE else 1

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, *rows, at = values
        starts = [
            builder.bitcast(builder.gep(start, [r]), ir.DoubleType().as_pointer()) for r in rows
        ]
        for part in range(parts):
            a, b = (builder.gep(s, [builder.add(at, at.type(part * STRIP))]) for s in starts)
            first, second = builder.load(a), builder.load(b)
            builder.store(second, a)
            builder.store(first, b)
        return context.get_dummy_value()

    return types.void(table, types.intp, types.intp, types.intp), lower


def _define(function: Any, *cases: tuple[str, Callable[..., Any]]) -> None:
    """Implement a function for arguments that are complex (c) or real (r), as each case spells."""

    def choose(*arguments: Any) -> Callable[..., Any] | None:
        kinds = "".join("c" if argument == _COMPLEX else "r" for argument in arguments)
        return dict(cases).get(kinds)

    overload(function, jit_options=INLINED, strict=False)(choose)


for _function in (operator.add, operator.iadd):
    _define(_function, ("cc", lambda a, b: Complex(a.real + b.real, a.imag + b.imag)))
for _function in (operator.sub, operator.isub):
    _define(_function, ("cc", lambda a, b: Complex(a.real - b.real, a.imag - b.imag)))
for _function in (operator.mul, operator.imul):
    _define(
        _function,
        (
            "cc",
            lambda a, b: Complex(
                fma(a.real, b.real, -a.imag * b.imag), fma(a.real, b.imag, a.imag * b.real)
            ),
        ),
        ("cr", lambda a, b: Complex(a.real * b, a.imag * b)),
        ("rc", lambda a, b: Complex(a * b.real, a * b.imag)),
    )


def square(z: Number) -> Lanes:
    """|z|²."""


def conjugate(z: Number) -> Number: ...


def multiply_add(a: Number, b: Number, c: Number) -> Number:
    """a·b + c. Either all are complex, or all real, or only the first is real."""


def constant(like: Number, value: float) -> Number: ...


_define(square, ("c", lambda z: fma(z.real, z.real, z.imag * z.imag)), ("r", lambda z: z * z))
_define(conjugate, ("c", lambda z: Complex(z.real, -z.imag)), ("r", lambda z: z))
_define(
    constant,
    ("cr", lambda like, value: Complex(narrow(value), narrow(0.0))),
    ("rr", lambda like, value: narrow(value)),
)
_define(
    multiply_add,
    ("rrr", lambda a, b, c: fma(a, b, c)),
    ("rcc", lambda a, b, c: Complex(fma(a, b.real, c.real), fma(a, b.imag, c.imag))),
    (
        "ccc",
        lambda a, b, c: Complex(
            fma(-a.imag, b.imag, fma(a.real, b.real, c.real)),
            fma(a.imag, b.real, fma(a.real, b.imag, c.imag)),
        ),
    ),
)


@inlined
def reciprocal(z: Number) -> Number:
    return conjugate(z) * (1.0 / square(z))
