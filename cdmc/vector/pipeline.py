"""Numba's compiler, without the work that the kernel has no use for.

Numba optimises every function twice and makes machine code of it, and does so again in each caller.
Here a function that only others call stays unoptimised until it has been linked into its entry.
"""

import copy
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, compiler_machinery, typed_passes

from cdmc.vector.memory import free_on_return

# The others serve what the kernel lacks: closures, exceptions, array expressions, counted memory.
_PASSES = (
    "translate_bytecode",
    "fixup_args",
    "ir_processing",
    "generic_rewrites",
    "inline_inlinables",
    "reconstruct_ssa",
    "nopython_type_inference",
    "strip_phis",
    "annotate_types",
    "native_lowering",
    "nopython_backend",
)


class _Entry(codegen.JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        free_on_return(module)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """A loop's body is vector code already, and gains nothing from being repeated."""
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.slp_vectorization = False
        options.loop_unrolling = options.loop_interleaving = False
        passes = binding.create_pass_builder(self._codegen._tm, options)
        passes.getModulePassManager().run(self._final_module, passes)


class _Inner(_Entry):
    @property
    def codegen(self) -> Any:
        """With no machine code, there is no place for a pointer to Python's objects."""
        idle = copy.copy(self._codegen)
        idle.set_env = lambda *_: None
        return idle

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


_signatures: dict[tuple[Any, ...], Any] = {}


class _Remembering:
    """A typing context. Numba's own tries dozens of templates for each use of an operator."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, kinds: Any, named: Any) -> Any:
        key = function, tuple(kinds), tuple(dict(named).items())
        if _signatures.get(key) is None:
            _signatures[key] = self._context.resolve_function_type(function, kinds, named)
        return _signatures[key]


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Typing(typed_passes.NopythonTypeInference):
    _name = "cdmc_type_inference"

    def run_pass(self, state: Any) -> Any:
        usual = state.typingctx
        state.typingctx = _Remembering(usual)
        try:
            return super().run_pass(state)
        finally:
            state.typingctx = usual


class EntryCompiler(compiler.Compiler):
    library = _Entry

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_Typing if own is typed_passes.NopythonTypeInference else own, text)
            for own, text in pipeline.passes
            if own.name() in _PASSES
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class InnerCompiler(EntryCompiler):
    library = _Inner
