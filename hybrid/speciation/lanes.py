"""A Numba type that holds one number for each of several cells, so that the solver's arithmetic is vector code.

Comparisons give a mask, and `where` takes the place of `if`. None of this can be called from Python.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hybrid.native.jit import inner

WIDTH = 16
Lanes = Any  # in annotations: a number for each cell
Mask = Any  # a truth for each cell

_BYTES = 8 * WIDTH
_FLOATS, _TRUTHS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
_FAST = ("contract", "nsz")
_WHOLE = 1.5 * 2**52  # adding it leaves the nearest whole number in the lowest bits
_LN2 = math.log(2)
_LN2_HIGH, _LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10  # the first times an exponent is exact
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
_EXP_RANGE = 230.0  # 1e100, so that products neither overflow nor become subnormal, which is slow


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("CellLanes")


class MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__("CellMask")


_lanes, _mask = LanesType(), MaskType()
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _TRUTHS))


def scratch(rows: int) -> np.ndarray:
    """[row, lane] of zeros, aligned as `as_lanes` needs."""
    spare = np.zeros((rows + 1) * WIDTH)
    start = -spare.ctypes.data % _BYTES // 8
    return spare[start : start + rows * WIDTH].reshape(rows, WIDTH)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _FLOATS:
        return value
    first = builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _call(builder: Any, name: str, value: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), [value])


def _define(functions: list[Any], operands: list[tuple[Any, ...]], result: Any, build: Callable[..., Any]) -> None:
    """Teaches Numba an operator. A plain float among the operands counts for every cell."""

    def typer(*given: Any) -> Any:
        return result if given in operands else None

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return build(builder, *(value if value.type == _TRUTHS else _spread(builder, value) for value in values))

    for function in functions:
        # Numba reads the number of operands from the signature.
        fixed: Any = (lambda a: typer(a)) if len(operands[0]) == 1 else (lambda a, b: typer(a, b))
        type_callable(function)(lambda _context, fixed=fixed: fixed)
        for kinds in operands:
            lower_builtin(function, *kinds)(generate)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda code, a, b: code.fcmp_ordered(sign, a, b)


_PAIRS = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]
_define([operator.add, operator.iadd], _PAIRS, _lanes, lambda code, a, b: code.fadd(a, b, flags=_FAST))
_define([operator.sub, operator.isub], _PAIRS, _lanes, lambda code, a, b: code.fsub(a, b, flags=_FAST))
_define([operator.mul, operator.imul], _PAIRS, _lanes, lambda code, a, b: code.fmul(a, b, flags=_FAST))
_define([operator.truediv], _PAIRS, _lanes, lambda code, a, b: code.fdiv(a, b, flags=_FAST))
_define([operator.neg], [(_lanes,)], _lanes, lambda code, a: code.fsub(_FLOATS(None), a, flags=_FAST))
_define([abs], [(_lanes,)], _lanes, lambda code, a: _call(code, "fabs", a))
_define([operator.lt], _PAIRS, _mask, _comparison("<"))
_define([operator.le], _PAIRS, _mask, _comparison("<="))
_define([operator.gt], _PAIRS, _mask, _comparison(">"))
_define([operator.ge], _PAIRS, _mask, _comparison(">="))
_define([operator.and_, operator.iand], [(_mask, _mask)], _mask, lambda code, a, b: code.and_(a, b))
_define([operator.or_, operator.ior], [(_mask, _mask)], _mask, lambda code, a, b: code.or_(a, b))
_define([operator.invert], [(_mask,)], _mask, lambda code, a: code.xor(a, _TRUTHS([1] * WIDTH)))


@intrinsic
def spread(_context: Any, value: Any) -> Any:
    """The same number for every cell."""
    return _lanes(types.float64), lambda _c, code, _s, values: _spread(code, values[0])


@intrinsic
def where(_context: Any, mask: Any, yes: Any, no: Any) -> Any:
    def generate(_context: Any, code: Any, _signature: Any, values: Any) -> Any:
        return code.select(values[0], _spread(code, values[1]), _spread(code, values[2]))

    return _lanes(_mask, yes, no), generate


def _choice(sign: str) -> Any:
    """The result is the second operand if either is NaN."""

    def generate(_context: Any, code: Any, _signature: Any, values: Any) -> Any:
        a, b = (_spread(code, value) for value in values)
        return code.select(code.fcmp_ordered(sign, a, b), a, b)

    return intrinsic(lambda _context, a, b: (_lanes(a, b), generate))


def _function(name: str) -> Any:
    return intrinsic(lambda _context, a: (_lanes(_lanes), lambda _c, code, _s, values: _call(code, name, values[0])))


larger, smaller, sqrt, log = _choice(">"), _choice("<"), _function("sqrt"), _function("log")


@intrinsic
def some(_context: Any, mask: Any) -> Any:
    """Whether it is true of any cell."""

    def generate(_context: Any, code: Any, _signature: Any, values: Any) -> Any:
        return code.icmp_unsigned("!=", code.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))

    return types.boolean(_mask), generate


@intrinsic
def _power_of_two(_context: Any, shifted: Any) -> Any:
    """2^n, from n + _WHOLE."""

    def generate(_context: Any, code: Any, _signature: Any, values: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), WIDTH)
        exponent = code.add(code.bitcast(values[0], integers), integers([1023] * WIDTH))
        return code.bitcast(code.shl(exponent, integers([52] * WIDTH)), _FLOATS)

    return _lanes(_lanes), generate


@inner
def exp(x: Lanes) -> Lanes:
    """Zero below 1e-100, and at most 1e100. A NaN is passed on."""
    bounded = larger(-_EXP_RANGE, smaller(_EXP_RANGE, x))
    shifted = bounded * (1 / _LN2) + _WHOLE
    whole = shifted - _WHOLE
    rest = bounded - whole * _LN2_HIGH - whole * _LN2_LOW
    series = spread(_EXP_SERIES[0])
    for n in range(1, len(_EXP_SERIES)):
        series = series * rest + _EXP_SERIES[n]
    return where(x < -_EXP_RANGE, 0.0, series * _power_of_two(shifted))


@intrinsic
def as_lanes(_context: Any, arrays: Any) -> Any:
    """A named tuple of `scratch` arrays as the same tuple of pointers, whose elements are lanes."""
    result = types.NamedUniTuple(types.CPointer(_lanes), len(arrays), arrays.instance_class)

    def generate(context: Any, code: Any, _signature: Any, values: Any) -> Any:
        each = [context.make_array(arrays.dtype)(context, code, a) for a in cgutils.unpack_tuple(code, values[0])]
        return context.make_tuple(code, result, [code.bitcast(array.data, _FLOATS.as_pointer()) for array in each])

    return result(arrays), generate


def _place(context: Any, code: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, code, values[0])
    return code.bitcast(cgutils.get_item_pointer(context, code, kind, array, values[1:3]), _FLOATS.as_pointer())


@intrinsic
def load(_context: Any, array: Any, row: Any, first: Any) -> Any:
    """`array[row, first : first + WIDTH]`"""

    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        return code.load(_place(context, code, signature, values), align=8)

    return _lanes(array, types.intp, types.intp), generate


@intrinsic
def store(_context: Any, array: Any, row: Any, first: Any, mask: Any, value: Any) -> Any:
    """Sets `array[row, first : first + WIDTH]` where `mask` is true."""

    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        place = _place(context, code, signature, values)
        code.store(code.select(values[3], values[4], code.load(place, align=8)), place, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, _mask, _lanes), generate
