"""Mathematics for rate laws. Each function takes numbers, arrays, or the symbols used while tracing."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hybrid.constants import LN10

Value = Any  # a float, an array of floats, a SymPy expression, or a value that notes what is done to it

MAX_EXPONENT = 300.0


def _apply(name: str, numeric: Callable[..., Value], *arguments: Value) -> Value:
    for argument in arguments:
        if hasattr(argument, "free_symbols"):
            from hybrid.kinetics import symbolic

            return getattr(symbolic, name)(*arguments)
        if hasattr(argument, "note"):
            return argument.note(name, *arguments)
    return numeric(*arguments)


def exp(x: Value) -> Value:
    return _apply("exp", np.exp, x)


def log10(x: Value) -> Value:
    return _apply("log", np.log, x) / LN10


def maximum(a: Value, b: Value) -> Value:
    if isinstance(a, float | int) and isinstance(b, float | int):  # many times faster, for callbacks
        return max(a, b)
    return _apply("Maximum", np.maximum, a, b)


def minimum(a: Value, b: Value) -> Value:
    return -maximum(-a, -b)


def logistic(x: Value) -> Value:
    """1 / (1 + exp(-x)), without overflow."""
    return _apply("Logistic", lambda x: 1 / (1 + np.exp(np.minimum(-x, MAX_EXPONENT))), x)
