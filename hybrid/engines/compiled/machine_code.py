"""Compiles kernels and block solvers straight to LLVM, and caches the result.

Numba's type inference would take ten seconds over the thousands of lines of one kernel. Here every name is a float,
so only Numba's back end is needed.
"""

import pickle
from collections.abc import Callable, Mapping
from typing import Any

import llvmlite
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from hybrid import cache
from hybrid.engines.compiled import block_code, translator
from hybrid.native import store

_GENERATORS = tuple(f"engines/compiled/{name}.py" for name in ("block_code", "lanes", "packs", "translator"))
_libraries: dict[str, Any] = {}


def lanes_for(cells: int) -> int:
    """How many cells one instruction takes. With 1, a kernel uses only scalars and the system's exp and log."""
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    if cells == 1 or "+avx2" not in features:
        return 1
    return 8 if cells > 2 and "+avx512f" in features else 4


def kernel(identity: object, source: Callable[[], str], shapes: Mapping[str, tuple[int, ...]], width: int) -> int:
    """The address of `int kernel(cells, want_jacobian, *ARRAYS)`. `shapes` leave out each array's first dimension."""

    def generate(module: Any, name: str) -> None:
        translator.Translator(module, name, shapes, width).translate(source())

    return _address("kernel", (identity, shapes, width), generate)


def block_solver(sizes: block_code.Sizes) -> tuple[int, int]:
    """The addresses of the functions that factor and solve."""

    def generate(module: Any, name: str) -> None:
        block_code.generate(module, name, sizes)

    factor, solve = (_address("blocks", tuple(sizes), generate, ending) for ending in ("_factor", "_solve"))
    return factor, solve


@global_compiler_lock
def _address(kind: str, identity: object, generate: Callable[[Any, str], None], ending: str = "") -> int:
    codegen = cpu_target.target_context.codegen()
    name = f"{kind}_{cache.key((identity, codegen.magic_tuple(), llvmlite.__version__), _GENERATORS)}"
    if name not in _libraries:
        kept = cache.load(f"{name}.bin")
        if kept is not None:
            library = codegen.unserialize_library(pickle.loads(kept))
        else:
            library = codegen.create_library(name)
            library.enable_object_caching()
            module = library.create_ir_module(name)
            generate(module, name)
            library.add_ir_module(module)
            library.finalize()
            store.save(f"{name}.bin", pickle.dumps(library.serialize_using_object_code()))
        _libraries[name] = library
    return int(_libraries[name].get_pointer_to_function(name + ending))
