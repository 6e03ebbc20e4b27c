"""The SymPy side of `functions`. SymPy's own Max and Piecewise are too slow to build and differentiate."""

from typing import Any

from sympy import Function, exp, log

__all__ = ["Logistic", "Maximum", "Step", "exp", "log"]


class Step(Function):
    """1 for a positive argument, else 0."""

    def fdiff(self, argindex: int = 1) -> Any:
        return 0


class Maximum(Function):
    def fdiff(self, argindex: int = 1) -> Any:
        first_is_larger = Step(self.args[0] - self.args[1])
        return first_is_larger if argindex == 1 else 1 - first_is_larger


class Logistic(Function):
    def fdiff(self, argindex: int = 1) -> Any:
        return self * (1 - self)
