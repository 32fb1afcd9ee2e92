"""Helpers that LLVM optimises only once, inside the function that Python calls.

`numba.njit` optimises each function, makes its machine code and wraps it for Python, and then does
so again inside every caller. With helpers nested six deep, that triples the wait for a first
result. So here numba only translates a helper. This reaches into numba, which is why the package
names the newest version of it that was tested.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numba
from llvmlite import binding
from numba import extending, types
from numba.core import codegen, compiler
from numba.core.registry import cpu_target

# numba's passes for closures, array expressions and the like, which no helper has.
_UNNEEDED = {"inline_closure_likes", "inline_inlinables", "inline_overloads", "nopython_rewrites"}


class Library(codegen.JITCodeLibrary):
    """Optimised in one round, where numba has three. Unrolling loops would gain nothing."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = True
        options.loop_unrolling = False
        options.slp_vectorization = options.loop_interleaving = False
        builder = binding.create_pass_builder(self.codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _Translation(Library):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(types.NamedTuple):
    """A named tuple passed as one argument. numba would pass up to a hundred pieces."""

    def __init__(self, kind: Any) -> None:
        super().__init__(kind.types, kind.instance_class)


@extending.register_model(_Whole)
class _WholeModel(extending.models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


class _Translator(compiler.Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [stage for stage in pipeline.passes if stage[0].name() not in _UNNEEDED]
        pipeline.finalize()
        return [pipeline]


def _passed(kind: Any) -> Any:
    return _Whole(kind) if isinstance(kind, types.NamedTuple) else types.unliteral(kind)


def _translate(function: Callable[..., Any], kinds: tuple[Any, ...], inline: bool) -> Any:
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False
    flags.error_model = "numpy"
    flags.forceinline = inline
    typing = cpu_target.typing_context
    target = cpu_target.target_context
    library = _Translation(target.codegen(), function.__name__)
    translator = _Translator(typing, target, library, kinds, None, flags, {})
    translated = translator.compile_extra(function)
    library.finalize()
    return translated


def helper(function: Callable[..., Any], inline: bool) -> Callable[..., Any]:
    """A function that compiled code can call. A call from Python compiles it in the usual way."""
    translated = cache(lambda *kinds: _translate(function, kinds, inline))
    whole = cache(lambda: numba.njit(function, error_model="numpy"))

    @wraps(function)
    def called(*args: Any) -> Any:
        return whole()(*args)

    @wraps(function)
    def signature(*kinds: Any) -> Any:
        returned = translated(*map(_passed, kinds)).signature.return_type
        return returned(*map(types.unliteral, kinds))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee = translated(*map(_passed, signature.args))
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, callee.signature, args)

    extending.type_callable(called)(lambda _: signature)
    extending.lower_builtin(called, types.VarArg(types.Any))(emit)
    return called
