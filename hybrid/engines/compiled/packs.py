"""Vector arithmetic that lets the integrator's loops take eight floats at a time, in the processor's widest instructions.

The rows of the solver's arrays are padded with zeros to whole packs, so that no loop needs a remainder.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hybrid.engines.compiled.lanes import FAST, FLOAT, INDEX, Lanes, Register

PACK = 8
_VECTOR = ir.VectorType(FLOAT, PACK)


def whole(size: int) -> int:
    """The size of a row with its padding."""
    return -(-size // PACK) * PACK


def zeros(*shape: int) -> np.ndarray:
    """With padded rows, each of which starts on a line of the processor's cache."""
    count = int(np.prod(shape[:-1])) * whole(shape[-1])
    room = np.zeros(count + PACK)
    start = -room.ctypes.data // room.itemsize % PACK
    return room[start : start + count].reshape(*shape[:-1], whole(shape[-1]))


def padded(values: np.ndarray) -> np.ndarray:
    rows = zeros(*values.shape)
    rows[..., : values.shape[-1]] = values
    return rows


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__("Pack")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_PACK = _PackType()


def _place(builder: Any, pointer: Register, index: Register) -> Register:
    return builder.bitcast(builder.gep(pointer, [index]), _VECTOR.as_pointer())


@intrinsic
def load(_context: Any, pointer: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Register:
        return builder.load(_place(builder, *arguments), align=8)

    return _PACK(pointer, types.int64), generate


@intrinsic
def store(_context: Any, pointer: Any, index: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _place(builder, *arguments[:2]), align=8)

    return types.void(pointer, types.int64, _PACK), generate


@intrinsic
def total(_context: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Register:
        terms = [builder.extract_element(arguments[0], INDEX(lane)) for lane in range(PACK)]
        while len(terms) > 1:
            terms = [builder.fadd(a, b) for a, b in zip(terms[::2], terms[1::2], strict=True)]
        return terms[0]

    return types.float64(_PACK), generate


def _as_pack(builder: Any, value: Register) -> Register:
    return value if value.type == _VECTOR else Lanes(builder, PACK).spread(value)


@intrinsic
def repeated(_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Register:
        return _as_pack(builder, arguments[0])

    return _PACK(types.float64), generate


@intrinsic
def magnitude(_context: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Register:
        return Lanes(builder, PACK).intrinsic("fabs", arguments[0])

    return _PACK(_PACK), generate


@intrinsic
def smaller(_context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Register:
        return Lanes(builder, PACK).pick("<", *arguments)

    return _PACK(_PACK, _PACK), generate


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """For two packs, or a float and then a pack."""

    @type_callable(symbol)
    def typing(_context: Any) -> Any:
        return lambda a, b: _PACK if a in (_PACK, types.float64) and b == _PACK else None

    @lower_builtin(symbol, _PackType, _PackType)
    @lower_builtin(symbol, types.Float, _PackType)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Register:
        return getattr(builder, instruction)(_as_pack(builder, arguments[0]), arguments[1], flags=FAST)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
