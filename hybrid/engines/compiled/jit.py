"""How the solver is compiled, and how it calls a kernel that was compiled apart from it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    options = {"error_model": "numpy", "fastmath": {"arcp", "contract", "nsz"}, "nogil": True}
    try:
        return cast(Function, njit(cache=True, **options)(function))
    except RuntimeError:  # no folder that Numba could cache in is writable
        return cast(Function, njit(**options)(function))


@intrinsic
def call_kernel(_context: Any, address: Any, cells: Any, want_jacobian: Any, arrays: Any) -> Any:
    """Calls by address, so that one cached solver serves every model."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [builder.extract_value(arguments[3], index) for index in range(len(arrays))]
        pointers = [context.make_array(kind)(context, builder, v).data for kind, v in zip(arrays, values, strict=True)]
        passed = [arguments[1], arguments[2], *pointers]
        prototype = ir.FunctionType(ir.IntType(64), [value.type for value in passed])
        return builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), passed)

    return types.int64(types.int64, types.int64, types.int64, arrays), generate
