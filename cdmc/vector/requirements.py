"""The private parts of Numba that the kernel uses. Any release of Numba may move them."""

from pkgutil import resolve_name

import numba
from llvmlite import ir

from cdmc.basics.errors import InputError

KNOWN_TO_WORK = "numba>=0.61,<0.69"  # as in pyproject.toml
_NEEDED = (
    "numba.core.caching:NullCache.load_overload",
    "numba.core.callconv:create_error_model",
    "numba.core.ccallback:CFunc.compile",
    "numba.core.codegen:JITCodeLibrary._finalize_dynamic_globals",
    "numba.core.codegen:JITCodeLibrary._finalize_final_module",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary._optimize_functions",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.compiler:Compiler.compile_extra",
    "numba.core.compiler:Compiler.define_pipelines",
    "numba.core.compiler_machinery:register_pass",
    "numba.core.registry:cpu_target",
    "numba.core.serialize:dumps",
    "numba.core.typed_passes:NopythonTypeInference",
    "numba.core.typing.templates:infer_getattr",
)


def _exists(name: str) -> bool:
    try:
        resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


def require_numba() -> None:
    missing = [name.replace(":", ".") for name in _NEEDED if not _exists(name)]
    if not hasattr(ir.DoubleType().as_pointer(), "pointee"):
        missing.append("typed pointers in llvmlite")
    if missing:
        raise InputError(
            f"Numba {numba.__version__} lacks what the kernel needs: {', '.join(missing)}. "
            f'Install one that has it, with pip install "{KNOWN_TO_WORK}".'
        )
