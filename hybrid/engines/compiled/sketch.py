"""Runs rate laws without SymPy, on values that only note what is done to them. Equal notes mean equal formulas."""

from collections.abc import Callable

from hybrid.kinetics.conditions import Conditions, Parameters
from hybrid.kinetics.model import Model


def sketch(model: Model) -> list[str]:
    """One line for each step. Raises TypeError if a law does more than arithmetic and `kinetics.functions`."""
    steps: list[str] = []
    s = Conditions(lambda quantity: _Noted(steps, repr(quantity)), lambda _, value: _noted(steps, "term", value))
    p = Parameters({parameter.name: _Noted(steps, f"parameter {parameter.name}") for parameter in model.parameters})
    for process in model.processes:
        _noted(steps, "rate", process.rate(s, p))
    return steps


def _noted(steps: list[str], operation: str, *operands: object) -> "_Noted":
    words = [operation]
    for operand in operands:
        if isinstance(operand, _Noted):
            words.append(f"#{operand.step}")
        elif isinstance(operand, int | float):
            words.append(repr(operand))
        else:
            raise TypeError(f"cannot note {type(operand).__name__}")
    return _Noted(steps, " ".join(words))


def _operator(name: str) -> Callable[..., "_Noted"]:
    return lambda self, *others: self.note(name, self, *others)


class _Noted:
    def __init__(self, steps: list[str], line: str) -> None:
        self._steps, self.step = steps, len(steps)
        steps.append(line)

    def note(self, operation: str, *operands: object) -> "_Noted":
        return _noted(self._steps, operation, *operands)

    __add__, __radd__ = _operator("add"), _operator("radd")
    __sub__, __rsub__ = _operator("sub"), _operator("rsub")
    __mul__, __rmul__ = _operator("mul"), _operator("rmul")
    __truediv__, __rtruediv__ = _operator("div"), _operator("rdiv")
    __pow__, __rpow__ = _operator("pow"), _operator("rpow")
    __neg__ = _operator("neg")

    # With SymPy's symbols a law might take the other branch.
    def __bool__(self) -> bool:
        raise TypeError("cannot note a branch")

    def __eq__(self, other: object) -> bool:
        raise TypeError("cannot note a comparison")
