"""Numba's compiler, less the work that kernels do not need."""

import gc
import sys
from functools import cache
from typing import Any

from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.typed_passes import IRLegalization

from ergomfg.messages import tell

# Expressions that can only give a view of what they are given.
_VIEWS = {"getiter", "iternext", "pair_first", "exhaust_iter", "build_tuple", "cast", "phi", "null"}


class KernelCompiler(CompilerBase):
    """It runs only for what is not in the cache."""

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_SkipReferenceCounts, IRLegalization)
        passes.finalize()
        return [passes]

    def compile_extra(self, func: Any) -> Any:
        _announce()
        collecting = gc.isenabled()
        gc.disable()  # it would search the compiler's many live objects again and again
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


@cache
def _announce() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        tell("compiling the solver's loops for their first use; this takes a few seconds")


@register_pass(mutates_CFG=False, analysis_only=True)
class _SkipReferenceCounts(AnalysisPass):
    """A function that only borrows its caller's arrays need not count references to them."""

    _name = "ergomfg_skip_reference_counts"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        if _only_borrows(state):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
            state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        return False


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """Skip the early passes, which serve to prune reference counts. The full ones follow."""
        ll_module.data_layout = self._codegen._data_layout


def _only_borrows(state: Any) -> bool:
    """Whether a typed function is sure to make, copy and return no array."""

    def holds_memory(kind: Any) -> bool:
        return state.targetctx.data_model_manager[kind].contains_nrt_meminfo()

    def counted(variable: ir.Var | None) -> bool:
        return variable is not None and holds_memory(state.typemap[variable.name])

    def borrows(statement: ir.Stmt) -> bool:
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            return not any(counted(v) for v in statement.list_vars() if v is not statement.target)
        if not (isinstance(statement, ir.Assign) and counted(statement.target)):
            return True
        value = statement.value
        if not isinstance(value, ir.Expr):
            return isinstance(value, ir.Arg | ir.Var)
        if value.op in ("getitem", "static_getitem"):  # a copy, if an array is the index
            return not counted(value.index if value.op == "getitem" else value.index_var)
        return value.op in _VIEWS

    statements = (line for block in state.func_ir.blocks.values() for line in block.body)
    return not holds_memory(state.return_type) and all(map(borrows, statements))
