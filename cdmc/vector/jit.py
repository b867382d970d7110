"""How kernel functions are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, event
from numba.core.ccallback import CFunc
from numba.extending import intrinsic, overload_method

from cdmc.vector.cache import with_cache
from cdmc.vector.pipeline import EntryCompiler, InnerCompiler

# No fastmath: NaNs must survive, and every CPU must give the same bits.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_ENTRY = {**_OPTIONS, "no_cfunc_wrapper": True, "pipeline_class": EntryCompiler}
_INTERNAL = {**_ENTRY, "no_cpython_wrapper": True, "pipeline_class": InnerCompiler}
INLINED = {**_INTERNAL, "forceinline": True}


def inlined(function: Callable[..., Any]) -> Any:
    """A small kernel function, merged into its callers."""
    return numba.njit(**INLINED)(function)


def substituted(function: Callable[..., Any]) -> Any:
    """Like `inlined`, but merged before typing, so that it may return a view of an array."""
    return numba.njit(inline="always")(function)


def internal(function: Callable[..., Any]) -> Any:
    """A kernel function that only other kernel functions call."""
    return numba.njit(**_INTERNAL)(function)


@cache
def _method_of(owner: Any, name: str) -> Any:
    """Numba asks anew in each kind of caller, and would compile it as often."""
    return inlined(getattr(owner.instance_class, name))


def compile_methods(protocol: type, family: Any) -> None:
    """Let kernel code call a protocol's methods on the tuples of this family of Numba types."""

    def compile_method(name: str) -> None:
        @overload_method(family, name, jit_options=INLINED)
        def method(owner: Any, *arguments: Any) -> Callable[..., Any]:
            own = _method_of(owner, name)

            def call(owner: Any, *arguments: Any) -> Any:
                return own(owner, *arguments)

            return call

    for name in vars(protocol):
        if not name.startswith("_"):
            compile_method(name)


@intrinsic
def keep_apart(_: Any) -> Any:
    """The calling function is never inlined, so a rare path costs the usual one no registers."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.void(), lower


def entry(function: Callable[..., Any]) -> Any:
    """A kernel function that Python calls. It releases the GIL and is cached on disk."""
    return with_cache(numba.njit(nogil=True, **_ENTRY)(function), function)


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now, to a function that the kernel calls by its address."""
    parts = signature.args, signature.return_type
    compiled = with_cache(CFunc(function, parts, {}, dict(_OPTIONS), EntryCompiler), function)
    compiled.compile()
    return compiled


@intrinsic
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call a `c_function` that takes this tuple's members, and returns nothing."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[1])
        prototype = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(builder.inttoptr(values[0], prototype.as_pointer()), given)
        return context.get_dummy_value()

    return types.void(types.int64, arguments), lower


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, if anything has to be compiled inside the block."""
    pending = [notify]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield
