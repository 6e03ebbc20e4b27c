"""Mathematics for rate laws. Each function takes numbers, arrays, or the symbols used while tracing."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hybrid.constants import LN10
from hybrid.kinetics.expression import Expression, Operation, applied

Value = Any  # a float, an array of floats, or an expression while a law is traced

MAX_EXPONENT = 300.0


def _apply(operation: Operation, numeric: Callable[..., Value], *arguments: Value) -> Value:
    if any(isinstance(argument, Expression) for argument in arguments):
        return applied(operation, *arguments)
    return numeric(*arguments)


def exp(x: Value) -> Value:
    return _apply(Operation.EXP, np.exp, x)


def log10(x: Value) -> Value:
    return _apply(Operation.LOG, np.log, x) / LN10


def maximum(a: Value, b: Value) -> Value:
    if isinstance(a, float | int) and isinstance(b, float | int):  # many times faster, for callbacks
        return max(a, b)
    return _apply(Operation.MAXIMUM, np.maximum, a, b)


def minimum(a: Value, b: Value) -> Value:
    return -maximum(-a, -b)


def logistic(x: Value) -> Value:
    """1 / (1 + exp(-x)), without overflow."""
    return _apply(Operation.LOGISTIC, lambda x: 1 / (1 + np.exp(np.minimum(-x, MAX_EXPONENT))), x)
