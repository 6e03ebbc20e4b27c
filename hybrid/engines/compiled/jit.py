"""Decorators that compile the integrator with Numba, and let it call a kernel that was compiled apart from it."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hybrid.native.jit import Function, cached, flat, inner

__all__ = ["call", "compiled", "flat", "inner"]

_MODULES = ("blocks", "corrector", "jit", "lanes", "packs", "step_log", "equations")
_SOURCES = ("engines/ndf_coefficients.py", *(f"engines/compiled/{name}.py" for name in _MODULES))


def compiled(function: Function) -> Function:
    """For a function that Python calls."""
    return cached(function, _SOURCES)


@intrinsic
def call(_context: Any, address: Any, values: Any) -> Any:
    """Calls generated code with a tuple of numbers and arrays. By address, so one cached solver serves every model."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        passed = []
        for index, kind in enumerate(values):
            value = builder.extract_value(arguments[1], index)
            passed.append(
                context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            )
        prototype = ir.FunctionType(ir.IntType(64), [value.type for value in passed])
        return builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), passed)

    return types.int64(types.int64, values), generate
