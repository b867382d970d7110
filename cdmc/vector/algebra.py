"""Complex numbers and short vectors, with lanes for their components."""

import operator
from collections import namedtuple
from typing import Any, TypeAlias

from numba import types

from cdmc.vector.lanes import Lanes, LanesType
from cdmc.vector.named import like
from cdmc.vector.tracing import fma, formula, implement

Number: TypeAlias = Any  # real or complex


class Vector(tuple[Lanes, ...]):
    """The base of named tuples that add, subtract and scale, in formulas and in kernel code."""

    __array_ufunc__ = None  # so that a number on the left leaves the product to this class

    def __add__(self, other: Any) -> Any:
        return like(self, map(operator.add, self, other))

    def __sub__(self, other: Any) -> Any:
        return like(self, map(operator.sub, self, other))

    def __neg__(self) -> Any:
        return like(self, map(operator.neg, self))

    def __mul__(self, factor: Any) -> Any:
        return like(self, [component * factor for component in self])

    __rmul__ = __mul__


class Complex(Vector, namedtuple("Complex", "real imag")):
    """It is also a vector in the plane."""

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Complex):
            return super().__mul__(other)
        return Complex(
            fma(self.real, other.real, -self.imag * other.imag),
            fma(self.real, other.imag, self.imag * other.real),
        )


def _has_vector(*kinds: Any) -> bool:
    return any(issubclass(getattr(kind, "instance_class", tuple), Vector) for kind in kinds)


_VECTOR = types.NamedUniTuple
implement(operator.neg, lambda a: -a, _has_vector, [_VECTOR])
for _name in (operator.add, operator.iadd):
    implement(_name, lambda a, b: a + b, _has_vector, [_VECTOR, _VECTOR])
for _name in (operator.sub, operator.isub):
    implement(_name, lambda a, b: a - b, _has_vector, [_VECTOR, _VECTOR])
for _name in (operator.mul, operator.imul):
    _scaled = [(LanesType, _VECTOR), (types.Number, _VECTOR)]
    implement(_name, lambda a, b: a * b, _has_vector, [_VECTOR, types.Any], *_scaled)


@formula
def dot(a: Any, b: Any) -> Lanes:
    total = a[-1] * b[-1]
    for k in reversed(range(len(a) - 1)):
        total = fma(a[k], b[k], total)
    return total


@formula
def square(z: Number) -> Lanes:
    """|z|², also of a vector."""
    return dot(z, z) if isinstance(z, Vector) else z * z


@formula
def conjugate(z: Number) -> Number:
    return Complex(z.real, -z.imag) if isinstance(z, Complex) else z


@formula
def reciprocal(z: Number) -> Number:
    return conjugate(z) * (1.0 / square(z)) if isinstance(z, Complex) else 1.0 / z


@formula
def as_complex(z: Number) -> Any:
    return z if isinstance(z, Complex) else Complex(z, 0.0)


@formula
def constant(model: Number, value: float) -> Number:
    """Of the model's kind. A vector has the value in its first component, and zeros after it."""
    return like(model, [value] + [0.0] * (len(model) - 1)) if isinstance(model, Vector) else value


@formula
def multiply_add(a: Number, b: Number, c: Number) -> Number:
    """a·b + c. If only one factor is real, it is the first."""
    if isinstance(a, Complex):
        return Complex(
            fma(-a.imag, b.imag, fma(a.real, b.real, c.real)),
            fma(a.imag, b.real, fma(a.real, b.imag, c.imag)),
        )
    if isinstance(b, Vector):
        return like(b, [fma(a, one, other) for one, other in zip(b, c, strict=True)])
    return fma(a, b, c)
