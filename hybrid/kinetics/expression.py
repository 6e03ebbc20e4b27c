"""The expression tree of a rate. Kernels, Jacobians and exported BASIC are all written from it.

A law in Python builds its tree by doing arithmetic on symbols. A parser can build one with the same operators and functions.
"""

import math
from collections.abc import Callable, Collection, Iterable
from enum import Enum
from numbers import Real
from typing import Any, NoReturn
from weakref import WeakValueDictionary


class Operation(Enum):
    SYMBOL = "symbol"
    ADD = "+"
    SUBTRACT = "-"
    MULTIPLY = "*"
    DIVIDE = "/"
    POWER = "**"
    NEGATE = "negate"
    EXP = "exp"
    LOG = "log"  # natural
    LOGISTIC = "logistic"
    MAXIMUM = "max"
    CHOOSE = "choose"  # the second operand if the first is above zero, and otherwise the third


def _operator(build: Callable[[Any, Any], Any], is_reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: "Expression", other: object) -> Any:
        if not isinstance(other, Expression | Real):
            return NotImplemented
        operand = other if isinstance(other, Expression) else float(other)
        return build(operand, self) if is_reflected else build(self, operand)

    return method


class Expression:
    """A symbol, or an operation on further expressions and numbers. Equal expressions are one and the same object."""

    __slots__ = ("__weakref__", "name", "operands", "operation")

    def __init__(self, operation: Operation, operands: tuple["Formula", ...], name: str) -> None:
        self.operation, self.operands, self.name = operation, operands, name

    __add__, __radd__ = _operator(lambda a, b: add(a, b)), _operator(lambda a, b: add(a, b), True)
    __sub__, __rsub__ = _operator(lambda a, b: subtract(a, b)), _operator(lambda a, b: subtract(a, b), True)
    __mul__, __rmul__ = _operator(lambda a, b: multiply(a, b)), _operator(lambda a, b: multiply(a, b), True)
    __truediv__, __rtruediv__ = _operator(lambda a, b: divide(a, b)), _operator(lambda a, b: divide(a, b), True)
    __pow__, __rpow__ = _operator(lambda a, b: power(a, b)), _operator(lambda a, b: power(a, b), True)

    def __neg__(self) -> "Formula":
        return self.operands[0] if self.operation is Operation.NEGATE else applied(Operation.NEGATE, self)

    def __pos__(self) -> "Expression":
        return self

    def __abs__(self) -> "Expression":
        return applied(Operation.MAXIMUM, self, -self)

    def _refuse_to_branch(self, *others: object) -> NoReturn:
        """Python would follow one branch only, and the tree would be wrong wherever the other applies."""
        raise TypeError("it branches on a value")

    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse_to_branch
    __hash__ = object.__hash__


Formula = Expression | float

_existing: WeakValueDictionary[tuple[object, ...], Expression] = WeakValueDictionary()


def symbol(name: str) -> Expression:
    return _existing.setdefault((name,), Expression(Operation.SYMBOL, (), name))


def applied(operation: Operation, *operands: Formula) -> Expression:
    """The node for this operation, as it stands. At least one operand must be an expression."""
    own = tuple(each if isinstance(each, Expression) else float(each) for each in operands)
    identity = (operation, *(id(each) if isinstance(each, Expression) else repr(each) for each in own))
    return _existing.setdefault(identity, Expression(operation, own, ""))


def _is(formula: Formula, number: float) -> bool:
    return isinstance(formula, float) and formula == number


def add(a: Formula, b: Formula) -> Formula:
    if isinstance(a, float) and isinstance(b, float):
        return a + b
    if _is(a, 0) or _is(b, 0):
        return b if _is(a, 0) else a
    return applied(Operation.ADD, a, b)


def subtract(a: Formula, b: Formula) -> Formula:
    if _is(a, 0) or _is(b, 0):
        return -b if _is(a, 0) else a
    return applied(Operation.SUBTRACT, a, b)


def multiply(a: Formula, b: Formula) -> Formula:
    for factor, other in ((a, b), (b, a)):
        if _is(factor, 0):
            return 0.0
        if _is(factor, 1) or _is(factor, -1):
            return other if _is(factor, 1) else -other
    return applied(Operation.MULTIPLY, a, b)


def divide(a: Formula, b: Formula) -> Formula:
    if _is(b, 0):
        raise ZeroDivisionError("division by zero")
    return a if _is(a, 0) or _is(b, 1) else applied(Operation.DIVIDE, a, b)


def power(base: Formula, exponent: Formula) -> Formula:
    if _is(exponent, 0) or _is(exponent, 1):
        return 1.0 if _is(exponent, 0) else base
    return applied(Operation.POWER, base, exponent)


def in_order(formulas: Iterable[Formula], known: Collection[Expression] = ()) -> list[Expression]:
    """Every expression in these formulas once, each after its operands, without those that are `known` or in them."""
    ordered: dict[Expression, None] = {}
    waiting = [each for each in formulas if isinstance(each, Expression)][::-1]  # not recursive: a sum may be very long
    while waiting:
        node = waiting[-1]
        if node in ordered or node in known:
            waiting.pop()
            continue
        missing = [each for each in node.operands if isinstance(each, Expression)]
        missing = [each for each in missing if each not in ordered and each not in known]
        if missing:
            waiting += reversed(missing)
        else:
            ordered[waiting.pop()] = None
    return list(ordered)


def derivatives(formula: Formula, symbols: Collection[Expression]) -> dict[Expression, Formula]:
    """Of a formula by each of these symbols that it holds. `symbols` must be a set or a dict."""
    varying: dict[Expression, None] = {}
    for node in in_order([formula]):
        if node in symbols or any(each in varying for each in node.operands):
            varying[node] = None
    # From the root down, each node learns the derivative of the formula by it, and passes that on to its operands.
    slopes: dict[Formula, Formula] = {formula: 1.0}
    for node in reversed(varying):
        for place, operand in enumerate(node.operands):
            if operand in varying:
                slopes[operand] = add(slopes.get(operand, 0.0), _passed_on(node, place, slopes[node]))
    return {node: slopes[node] for node in varying if node in symbols}


def _passed_on(node: Expression, place: int, slope: Formula) -> Formula:
    """`slope` times the derivative of `node` by its operand at `place`."""
    own, is_first = node.operands[place], place == 0
    other = node.operands[1 - place] if len(node.operands) == 2 else own
    match node.operation:
        case Operation.ADD:
            return slope
        case Operation.SUBTRACT:
            return slope if is_first else -slope
        case Operation.NEGATE:
            return -slope
        case Operation.MULTIPLY:
            return slope * other
        case Operation.DIVIDE:
            return slope / other if is_first else -(slope / own * node)
        case Operation.POWER if is_first:
            return slope * other * own ** (other - 1)
        case Operation.POWER:
            return slope * node * (math.log(other) if isinstance(other, float) else applied(Operation.LOG, other))
        case Operation.EXP:
            return slope * node
        case Operation.LOG:
            return slope / own
        case Operation.LOGISTIC:
            return slope * node * (1 - node)
        case Operation.MAXIMUM:  # where both are equal, the second counts
            lead = node.operands[0] - node.operands[1]
            return applied(Operation.CHOOSE, lead, *((slope, 0.0) if is_first else (0.0, slope)))
        case Operation.CHOOSE if not is_first:
            return applied(Operation.CHOOSE, node.operands[0], *((slope, 0.0) if place == 1 else (0.0, slope)))
    return 0.0
