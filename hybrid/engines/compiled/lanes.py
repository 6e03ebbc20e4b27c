"""Writes the LLVM vector arithmetic with which a kernel computes several cells at once, one in each lane."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

Register = Any  # a value in llvmlite's IR, which has no types

FLOAT, INTEGER, INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
FAST = ("arcp", "contract", "nsz")

_LN2_HIGH, _LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10  # the first times an exponent is exact
_WHOLE = 1.5 * 2**52  # adding it leaves the nearest whole number in the lowest bits
_MANTISSA, _BIAS = 52, 1023
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_EXP_SERIES = [1 / math.factorial(n) for n in range(14)]
_ATANH_SERIES = [2 / (2 * n + 1) for n in range(11)]


class Lanes:
    def __init__(self, code: Any, width: int) -> None:
        self.code, self.width = code, width
        self.floats, self.integers = ir.VectorType(FLOAT, width), ir.VectorType(INTEGER, width)

    def constant(self, value: float) -> Register:
        return self.floats([float(value)] * self.width)

    def spread(self, value: Register) -> Register:
        """The same in every lane."""
        first = self.code.insert_element(ir.VectorType(value.type, self.width)(ir.Undefined), value, INDEX(0))
        return self.code.shuffle_vector(first, first, ir.VectorType(INDEX, self.width)(None))

    def any(self, truths: Register) -> Register:
        packed = ir.IntType(self.width)
        return self.code.icmp_unsigned("!=", self.code.bitcast(truths, packed), packed(0))

    def is_lane(self, lane: Register) -> Register:
        return self.code.icmp_signed("==", self.integers(list(range(self.width))), self.spread(lane))

    def opposite(self, truths: Register) -> Register:
        return self.code.xor(truths, truths.type([1] * self.width))

    def pick(self, comparison: str, a: Register, b: Register) -> Register:
        """The larger or the smaller. A NaN in `a` is passed on, so that the solver sees it."""
        return self.code.select(self.code.fcmp_unordered(comparison, a, b), a, b)

    def intrinsic(self, name: str, *values: Register) -> Register:
        module, full_name = self.code.module, f"llvm.{name}.v{self.width}f64"
        signature = ir.FunctionType(self.floats, [self.floats] * len(values))
        return self.code.call(module.globals.get(full_name) or ir.Function(module, signature, full_name), values)

    def times_plus(self, a: Register, b: Register, c: Register) -> Register:
        return self.intrinsic("fmuladd", a, b, c)

    def place_of_largest(self, magnitudes: Register, count: int) -> Register:
        """Among the first `count` lanes. The lane's number takes the place of a float's last bits, which order alike."""
        code, last_bits = self.code, (1 << self.width.bit_length()) - 1
        keys = code.and_(code.bitcast(magnitudes, self.integers), self._whole(~last_bits))
        keys = code.or_(keys, self.integers(list(range(self.width))))
        name, signature = f"llvm.vector.reduce.smax.v{self.width}i64", ir.FunctionType(INTEGER, [self.integers])
        largest = code.call(code.module.globals.get(name) or ir.Function(code.module, signature, name), [keys])
        place = code.and_(largest, INTEGER(last_bits))
        return code.select(code.icmp_signed("<", place, INTEGER(count)), place, INTEGER(0))

    def exp(self, x: Register) -> Register:
        return self._call("exp", Lanes._exp, x)

    def log(self, x: Register) -> Register:
        return self._call("log", Lanes._log, x)

    def power(self, base: Register, exponent: Register) -> Register:
        return self._call("pow", Lanes._power, base, exponent)

    def _call(self, name: str, body: Callable[..., Register], *values: Register) -> Register:
        if self.width == 1:
            return self.intrinsic(name, *values)
        module, full_name = self.code.module, f"{name}_of_lanes"
        if full_name not in module.globals:
            function = ir.Function(module, ir.FunctionType(self.floats, [self.floats] * len(values)), full_name)
            function.linkage = "internal"
            inside = Lanes(ir.IRBuilder(function.append_basic_block()), self.width)
            inside.code.ret(body(inside, *function.args))
        return self.code.call(module.globals[full_name], values)

    def _exp(self, x: Register) -> Register:
        """2^n exp(r), with n whole and r within half of ln 2."""
        code, number = self.code, self.constant
        shifted = self.times_plus(x, number(1 / math.log(2)), number(_WHOLE))
        n = code.fsub(shifted, number(_WHOLE))
        r = self.times_plus(n, number(-_LN2_LOW), self.times_plus(n, number(-_LN2_HIGH), x))
        exponent = code.add(code.bitcast(shifted, self.integers), self._whole(_BIAS))
        scale = code.bitcast(code.shl(exponent, self._whole(_MANTISSA)), self.floats)
        value = code.fmul(self._polynomial(_EXP_SERIES, r), scale)
        value = code.select(code.fcmp_ordered("<", x, number(-708)), number(0), value)
        return code.select(code.fcmp_ordered(">", x, number(709)), number(math.inf), value)

    def _log(self, x: Register) -> Register:
        """n ln 2 + 2 atanh((m - 1) / (m + 1)), where x = 2^n m and m is within a factor of the root of 2 from 1."""
        code, number = self.code, self.constant
        is_usual = code.and_(code.fcmp_ordered(">", x, number(1e-300)), code.fcmp_ordered("<", x, number(math.inf)))
        is_zero = code.fcmp_ordered("==", x, number(0))
        with code.if_then(self.any(self.opposite(code.or_(is_usual, is_zero))), likely=False):
            code.ret(self.intrinsic("log", x))
        bits = code.bitcast(x, self.integers)
        exponent = code.ashr(code.sub(bits, self._whole(_BITS_OF_ROOT_HALF)), self._whole(_MANTISSA))
        m = code.bitcast(code.sub(bits, code.shl(exponent, self._whole(_MANTISSA))), self.floats)
        n = code.sitofp(code.trunc(exponent, ir.VectorType(INDEX, self.width)), self.floats)
        s = code.fdiv(code.fsub(m, number(1)), code.fadd(m, number(1)))
        of_m = code.fmul(s, self._polynomial(_ATANH_SERIES, code.fmul(s, s)))
        return code.select(is_zero, number(-math.inf), self.times_plus(n, number(math.log(2)), of_m))

    def _power(self, base: Register, exponent: Register) -> Register:
        code, zero = self.code, self.constant(0)
        is_special = code.or_(code.fcmp_ordered("<", base, zero), code.fcmp_ordered("==", exponent, zero))
        with code.if_then(self.any(is_special), likely=False):
            code.ret(self.intrinsic("pow", base, exponent))
        return self.exp(code.fmul(exponent, self.log(base)))

    def _polynomial(self, coefficients: Sequence[float], x: Register) -> Register:
        """By Estrin's scheme, whose products do not wait for each other."""
        terms = [self.constant(coefficient) for coefficient in coefficients]
        while len(terms) > 1:
            paired = [self.times_plus(terms[n + 1], x, terms[n]) for n in range(0, len(terms) - 1, 2)]
            terms, x = paired + terms[2 * len(paired) :], self.code.fmul(x, x)
        return terms[0]

    def _whole(self, value: int) -> Register:
        return self.integers([value] * self.width)
