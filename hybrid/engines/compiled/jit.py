"""How the solver is compiled, and how it calls a kernel that was compiled apart from it."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


# Nothing in the solver allocates. Without reference counting it compiles and runs much faster.
_OPTIONS = {"error_model": "numpy", "fastmath": {"arcp", "contract", "nsz"}, "no_cfunc_wrapper": True, "_nrt": False}


def compiled(function: Function) -> Function:
    """For a function that Python calls."""
    # Numba names its cache after the function, and would not notice a change in the other files compiled into it.
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in ("blocks.py", "jit.py"))
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:12]
    try:
        return cast(Function, njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder that Numba could cache in is writable
        return cast(Function, njit(nogil=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """For a function that only compiled code calls."""
    return cast(Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


@intrinsic
def flat(_context: Any, array: Any) -> Any:
    """A contiguous array as a bare pointer to its elements."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), generate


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
